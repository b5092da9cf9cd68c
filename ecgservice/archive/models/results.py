from contextlib import suppress
from typing import Any, cast

from django.db import models

from ecgcodecs.hosting import named_as_ecg
from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models.blobs import Blob
from ecgservice.archive.models.bookkeeping import BY_CHANGE, Polled
from ecgservice.archive.models.fields import PackedJSONField
from ecgservice.archive.models.jobs import Job
from ecgservice.archive.models.records import StoredRecord


class Verdict(models.TextChoices):
    IDENTICAL = "identical"
    WITHIN_LIMITS = "within_limits"
    REVIEW = "review"
    OUTSIDE_LIMITS = "outside_limits"


DOUBTFUL = (Verdict.REVIEW, Verdict.OUTSIDE_LIMITS)
"""The verdicts that ask someone to look."""

PLOTTED = models.Q(lossless=False, rms_uv__gt=0)
"""The results that the dashboard's chart of the codecs can show."""


class Result(Polled):
    """An .ecgz that met its target. The columns repeat the report's figures, for lists."""

    record = models.ForeignKey(StoredRecord, models.CASCADE, related_name="results")
    job = models.OneToOneField(Job, models.CASCADE, related_name="result")
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    """A lossless result's is usually its record's exact copy."""
    earlier_copy = models.ForeignKey(
        Blob, models.PROTECT, null=True, related_name="+", db_index=False
    )
    """The exact copy that it was made from, where its record has since been read differently.

    Once the original is dropped this is the result's own blob, so that it stays `outdated`.
    """
    codec = models.CharField(max_length=64)
    """The codec that was used, never "auto"."""
    target = models.CharField(max_length=64)
    lossless = models.BooleanField()
    bytes = models.BigIntegerField()
    ratio = models.FloatField()
    prd = models.FloatField(null=True)
    prdn = models.FloatField(null=True)
    rms_uv = models.FloatField(null=True)
    max_uv = models.FloatField(null=True)
    verdict = models.CharField(max_length=16, choices=Verdict)
    report: Any = PackedJSONField()
    """`ecgcodecs.Report.to_dict()`."""

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=BY_CHANGE, name="result_changes"),
            models.Index(fields=["team", "verdict", "-created_at"], name="result_by_verdict"),
            models.Index(fields=["team", "codec", "-created_at"], name="result_by_codec"),
            models.Index(
                fields=["earlier_copy"],
                condition=models.Q(earlier_copy__isnull=False),
                name="result_outdated",
            ),
            models.Index(
                fields=["team", "codec", "-created_at"], condition=PLOTTED, name="result_plotted"
            ),
        )

    @property
    def is_doubtful(self) -> bool:
        return self.verdict in DOUBTFUL

    @property
    def outdated(self) -> bool:
        return self.earlier_copy_id is not None

    @property
    def warnings(self) -> list[str]:
        """The report's. One damaged report must not fail a whole list."""
        try:
            return list(self.report["warnings"])
        except StoredDamageError as error:
            return [str(error)]

    @property
    def ecg_assumed(self) -> list[str] | None:
        """The leads that count as ECG although nothing says so. None if the report is damaged."""
        try:
            report = self.report
        except StoredDamageError:
            return None
        if "ecg_assumed" in report or self.job.ecg_leads is not None:
            return list(report.get("ecg_assumed", []))
        # Release 0.1.0 did not note why it took a lead as ECG.
        return [x["name"] for x in report["leads"] if x["ecg"] and not named_as_ecg(x["name"])]

    @property
    def samples_only_bytes(self) -> int | None:
        with suppress(StoredDamageError):
            return cast(int | None, self.report.get("samples_only_bytes"))
        return None


class Review(models.Model):
    """Someone has looked at a doubtful result, which takes it off the dashboard's list."""

    LONGEST_NOTE = 1000

    result = models.OneToOneField(Result, models.CASCADE, primary_key=True, related_name="review")
    created_at = models.DateTimeField()
    username = models.CharField(max_length=150)
    note = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"review of result {self.result_id}"


class OverviewPiece(models.Model):
    """Some hours of one lead's extremes, for drawing a long result zoomed out; see `overview`."""

    result = models.ForeignKey(Result, models.CASCADE, related_name="overview", db_index=False)
    lead = models.IntegerField()
    number = models.IntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=["result", "lead", "number"], name="one_overview_piece"),
        )

    def __str__(self) -> str:
        return f"overview piece {self.number} of lead {self.lead} of result {self.result_id}"
