from django.urls import path, re_path
from django.views.generic import TemplateView
from drf_spectacular.views import SpectacularJSONAPIView

from ecgservice.api.patients import views as patients
from ecgservice.api.problems import no_such_call
from ecgservice.api.retention import views as retention
from ecgservice.api.schema import OnceGenerator
from ecgservice.api.streams import views as streams
from ecgservice.api.views import (
    batches,
    browse,
    download,
    dropping,
    holds,
    printing,
    reviews,
    search,
    submit,
    team,
)
from ecgservice.api.webhooks import views as webhooks

app_name = "api"

urlpatterns = [
    path("encode", submit.EncodeView.as_view(), name="encode"),
    path("batches", submit.BatchesView.as_view(), name="batches"),
    path("batches/<uuid:id>", batches.BatchView.as_view(), name="batch"),
    path("batches/<uuid:id>/files", batches.BatchFilesView.as_view(), name="batch-files"),
    path("batches/<uuid:id>/original", batches.BatchOriginalView.as_view(), name="batch-original"),
    path("batches/<uuid:id>/cancel", batches.CancelBatchView.as_view(), name="batch-cancel"),
    path("comparisons", submit.ComparisonsView.as_view(), name="comparisons"),
    path("comparisons/<uuid:id>", submit.ComparisonView.as_view(), name="comparison"),
    path("decode", download.DecodeUploadView.as_view(), name="decode"),
    path("records", browse.RecordsView.as_view(), name="records"),
    path("records/search", search.SearchView.as_view(), name="records-search"),
    path("records/<uuid:id>", browse.RecordView.as_view(), name="record"),
    path("records/<uuid:id>/original", download.OriginalView.as_view(), name="record-original"),
    path(
        "records/<uuid:id>/drop-original",
        dropping.DropOriginalView.as_view(),
        name="record-drop-original",
    ),
    path("records/<uuid:id>/print", printing.PrintView.as_view(), name="record-print"),
    path("attachments", batches.AttachmentsView.as_view(), name="attachments"),
    path("attachments/<uuid:id>", batches.AttachmentView.as_view(), name="attachment"),
    path(
        "attachments/<uuid:id>/original",
        batches.AttachmentOriginalView.as_view(),
        name="attachment-original",
    ),
    path("patients/<uuid:id>", patients.PatientView.as_view(), name="patient"),
    path("patients/<uuid:id>/erasure", patients.ErasureView.as_view(), name="patient-erasure"),
    path("patients/<uuid:id>/merge", patients.MergeView.as_view(), name="patient-merge"),
    path("patients/<uuid:id>/unmerge", patients.UnmergeView.as_view(), name="patient-unmerge"),
    path("patients/<uuid:id>/confirm", patients.ConfirmView.as_view(), name="patient-confirm"),
    path("patients/<uuid:id>/dismiss", patients.DismissView.as_view(), name="patient-dismiss"),
    path("records/<uuid:id>/hold", holds.RecordHoldView.as_view(), name="record-hold"),
    path("attachments/<uuid:id>/hold", holds.AttachmentHoldView.as_view(), name="attachment-hold"),
    path("patients/<uuid:id>/hold", holds.PatientHoldView.as_view(), name="patient-hold"),
    path("jobs", browse.JobsView.as_view(), name="jobs"),
    path("jobs/<uuid:id>", browse.JobView.as_view(), name="job"),
    path("jobs/<uuid:id>/cancel", browse.CancelView.as_view(), name="job-cancel"),
    path("jobs/<uuid:id>/retry", submit.RetryView.as_view(), name="job-retry"),
    path("results", browse.ResultsView.as_view(), name="results"),
    path("results/<uuid:id>", browse.ResultView.as_view(), name="result"),
    path("results/<uuid:id>/blob", download.BlobView.as_view(), name="result-blob"),
    path("results/<uuid:id>/decode", download.DecodeResultView.as_view(), name="result-decode"),
    path("results/<uuid:id>/report", download.ReportView.as_view(), name="result-report"),
    path("results/<uuid:id>/waveform", browse.WaveformView.as_view(), name="result-waveform"),
    path("results/<uuid:id>/rhythm", browse.RhythmView.as_view(), name="result-rhythm"),
    path("results/<uuid:id>/review", reviews.ReviewView.as_view(), name="result-review"),
    path("deletions", browse.DeletionsView.as_view(), name="deletions"),
    path("retention-rules", retention.RulesView.as_view(), name="rules"),
    path("retention-rules/<uuid:id>", retention.RuleView.as_view(), name="rule"),
    path("retention-rules/<uuid:id>/preview", retention.PreviewView.as_view(), name="rule-preview"),
    path("retention-rules/<uuid:id>/start", retention.StartView.as_view(), name="rule-start"),
    path("retention-rules/<uuid:id>/pause", retention.PauseView.as_view(), name="rule-pause"),
    path("retention-rules/<uuid:id>/retry", retention.RetryView.as_view(), name="rule-retry"),
    path("retention-rules/<uuid:id>/items", retention.ItemsView.as_view(), name="rule-items"),
    path("codecs", browse.CodecsView.as_view(), name="codecs"),
    path("reports/summary", browse.SummaryView.as_view(), name="summary"),
    path("team", team.TeamView.as_view(), name="team"),
    path("team/members", team.MembersView.as_view(), name="team-members"),
    path("team/members/<uuid:id>", team.MemberView.as_view(), name="team-member"),
    path(
        "team/members/<uuid:id>/password-link",
        team.PasswordLinkView.as_view(),
        name="team-password-link",
    ),
    path("team/tokens", team.TokensView.as_view(), name="team-tokens"),
    path("team/tokens/<uuid:id>", team.TokenView.as_view(), name="team-token"),
    path("team/tokens/<uuid:id>/keep", team.KeepTokenView.as_view(), name="team-token-keep"),
    path("team/audit", team.AuditView.as_view(), name="team-audit"),
    path("team/webhooks", webhooks.WebhooksView.as_view(), name="webhooks"),
    *(
        path(f"team/webhooks/<uuid:id>{below}", view.as_view(), name=name)
        for below, view, name in (
            ("", webhooks.WebhookView, "webhook"),
            ("/rotate-secret", webhooks.RotateSecretView, "webhook-rotate"),
            ("/test", webhooks.SendTestView, "webhook-test"),
            ("/resend-failed", webhooks.ResendFailedView, "webhook-resend-failed"),
            ("/deliveries", webhooks.DeliveriesView, "webhook-deliveries"),
            ("/deliveries/<uuid:delivery>/resend", webhooks.ResendView, "webhook-resend"),
        )
    ),
    path("streams", streams.StreamsView.as_view(), name="streams"),
    path("streams/<uuid:id>", streams.StreamView.as_view(), name="stream"),
    path("streams/<uuid:id>/blocks", streams.BlocksView.as_view(), name="stream-blocks"),
    path("streams/<uuid:id>/packets", streams.PacketsView.as_view(), name="stream-packets"),
    path("streams/<uuid:id>/samples", streams.SamplesView.as_view(), name="stream-samples"),
    path("streams/<uuid:id>/close", streams.CloseView.as_view(), name="stream-close"),
    # Swagger UI from the service's own files. The stock page has inline scripts and styles.
    path("docs", TemplateView.as_view(template_name="api/docs.html"), name="docs"),
    path("schema", SpectacularJSONAPIView.as_view(generator_class=OnceGenerator), name="schema"),
    re_path("", no_such_call),
]
