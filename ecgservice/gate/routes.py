"""Who may use each route, and what the audit log records of it.

Every route has a line in `PROBES`, `PUBLIC` or `RULES`; the tests fail for one that has none.
"""

from dataclasses import dataclass

from ecgservice.accounts.models import Role
from ecgservice.audit.models import Action

RECORD, JOB, RESULT = "archive.StoredRecord", "archive.Job", "archive.Result"
BATCH, ATTACHMENT, STREAM = "archive.StoredBatch", "archive.Attachment", "streams.Stream"
PATIENT, RULE = "archive.Patient", "retention.Rule"


@dataclass(frozen=True)
class Rule:
    role: Role
    """The least that it takes."""
    action: Action | None = None
    """Recorded after a success."""
    model: str | None = None
    """What the id in the path names."""
    writes: bool = False
    """Whether a read-only token is refused."""


def read(action: Action | None = None, model: str | None = None, role: Role = Role.VIEWER) -> Rule:
    return Rule(role, action, model)


def write(role: Role = Role.MEMBER) -> Rule:
    """The service that makes the change records it, in the same transaction."""
    return Rule(role, writes=True)


PROBES = {"healthz", "readyz", "metrics"}
"""They need no member and are not limited: they must answer while the database does not."""

PUBLIC = {
    "api:docs",
    "api:schema",
    "web:login",
    "web:sso",
    "web:sso_callback",
    "web:enter",
    "web:logout",
    "web:setup",
    "web:password",
    "web:shared",
    "web:own_password",
    "web:switch_team",
}
"""They need no member, and are limited by address. The last two take a login, but no team."""

FRAMED = {"web:record"}
"""The origins in `ECG_FRAME_ORIGINS` may show them in a frame."""

RULES: dict[str, dict[str, Rule]] = {
    "api:encode": {"POST": write()},
    "api:batches": {"POST": write()},
    "api:batch": {"GET": read(Action.LIST)},
    "api:batch-files": {"GET": read(Action.LIST)},
    "api:batch-original": {"GET": read(Action.DOWNLOAD, BATCH)},
    "api:batch-cancel": {"POST": write()},
    "api:comparisons": {"POST": write()},
    "api:comparison": {"GET": read(Action.LIST)},
    "api:decode": {"POST": read(Action.DOWNLOAD)},
    "api:records": {"GET": read(Action.LIST)},
    "api:records-search": {"POST": read(Action.SEARCH)},
    "api:record": {"GET": read(Action.VIEW, RECORD), "PATCH": write(), "DELETE": write()},
    "api:record-original": {"GET": read(Action.DOWNLOAD, RECORD)},
    "api:record-drop-original": {"POST": write(role=Role.ADMIN)},
    "api:record-print": {"GET": read(Action.DOWNLOAD, RECORD)},
    "api:attachments": {"GET": read(Action.LIST)},
    "api:attachment": {"GET": read(Action.VIEW, ATTACHMENT), "PATCH": write(), "DELETE": write()},
    "api:attachment-original": {"GET": read(Action.DOWNLOAD, ATTACHMENT)},
    "api:patient": {
        "GET": read(Action.VIEW, PATIENT),
        "PATCH": write(),
        "DELETE": write(role=Role.ADMIN),
    },
    "api:patient-erasure": {"GET": read(Action.VIEW, PATIENT, Role.ADMIN)},
    "api:patient-merge": {"POST": write(role=Role.ADMIN)},
    "api:patient-unmerge": {"POST": write(role=Role.ADMIN)},
    "api:patient-confirm": {"POST": write()},
    "api:patient-dismiss": {"POST": write()},
    "api:record-hold": {"PUT": write(), "DELETE": write(role=Role.ADMIN)},
    "api:attachment-hold": {"PUT": write(), "DELETE": write(role=Role.ADMIN)},
    "api:patient-hold": {"PUT": write(), "DELETE": write(role=Role.ADMIN)},
    "api:jobs": {"GET": read(Action.LIST)},
    "api:job": {"GET": read(Action.VIEW, JOB)},
    "api:job-cancel": {"POST": write()},
    "api:job-retry": {"POST": write()},
    "api:results": {"GET": read(Action.LIST)},
    "api:result": {"GET": read(Action.VIEW, RESULT), "DELETE": write()},
    "api:result-blob": {"GET": read(Action.DOWNLOAD, RESULT)},
    "api:result-decode": {"GET": read(Action.DOWNLOAD, RESULT)},
    "api:result-report": {"GET": read(Action.DOWNLOAD, RESULT)},
    "api:result-waveform": {"GET": read(Action.VIEW, RESULT)},
    "api:result-rhythm": {"GET": read(Action.VIEW, RESULT)},
    "api:result-review": {"PUT": write(), "DELETE": write()},
    "api:deletions": {"GET": read(Action.LIST)},
    "api:rules": {"GET": read(), "POST": write(role=Role.ADMIN)},
    "api:rule": {"GET": read(), "PATCH": write(role=Role.ADMIN), "DELETE": write(role=Role.ADMIN)},
    "api:rule-preview": {"GET": read(Action.VIEW, RULE, Role.ADMIN)},
    "api:rule-items": {"GET": read(Action.VIEW, RULE)},
    "api:rule-start": {"POST": write(role=Role.ADMIN)},
    "api:rule-pause": {"POST": write(role=Role.ADMIN)},
    "api:rule-retry": {"POST": write(role=Role.ADMIN)},
    "api:codecs": {"GET": read()},
    "api:summary": {"GET": read()},
    "api:team": {"GET": read(), "PATCH": write(role=Role.ADMIN)},
    "api:team-members": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "api:team-member": {
        "GET": read(role=Role.ADMIN),
        "PATCH": write(role=Role.ADMIN),
        "DELETE": write(role=Role.ADMIN),
    },
    "api:team-password-link": {"POST": write(role=Role.ADMIN)},
    "api:team-tokens": {"GET": read(), "POST": write(role=Role.VIEWER)},
    "api:team-token": {"DELETE": write(role=Role.VIEWER)},
    "api:team-token-keep": {"POST": write(role=Role.ADMIN)},
    "api:team-audit": {"GET": read(Action.LIST, role=Role.ADMIN)},
    "api:webhooks": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "api:webhook": {
        "GET": read(role=Role.ADMIN),
        "PATCH": write(role=Role.ADMIN),
        "DELETE": write(role=Role.ADMIN),
    },
    "api:webhook-deliveries": {"GET": read(role=Role.ADMIN)},
    "api:webhook-rotate": {"POST": write(role=Role.ADMIN)},
    "api:webhook-test": {"POST": write(role=Role.ADMIN)},
    "api:webhook-resend": {"POST": write(role=Role.ADMIN)},
    "api:webhook-resend-failed": {"POST": write(role=Role.ADMIN)},
    "api:streams": {"GET": read(Action.LIST), "POST": write()},
    "api:stream": {"GET": read(Action.VIEW, STREAM), "DELETE": write()},
    "api:stream-blocks": {"POST": write()},
    "api:stream-packets": {"GET": read(Action.VIEW, STREAM)},
    "api:stream-samples": {"GET": read(Action.VIEW, STREAM)},
    "api:stream-close": {"POST": write()},
    "dicomweb:studies": {"GET": read(Action.SEARCH), "POST": write()},
    "dicomweb:all-series": {"GET": read(Action.SEARCH)},
    "dicomweb:instances": {"GET": read(Action.SEARCH)},
    "dicomweb:study": {"GET": read(Action.DOWNLOAD), "POST": write()},
    "dicomweb:study-metadata": {"GET": read(Action.VIEW)},
    "dicomweb:study-series": {"GET": read(Action.SEARCH)},
    "dicomweb:study-instances": {"GET": read(Action.SEARCH)},
    "dicomweb:series": {"GET": read(Action.DOWNLOAD)},
    "dicomweb:series-metadata": {"GET": read(Action.VIEW)},
    "dicomweb:series-instances": {"GET": read(Action.SEARCH)},
    "dicomweb:instance": {"GET": read(Action.DOWNLOAD)},
    "dicomweb:instance-metadata": {"GET": read(Action.VIEW)},
    "dicomweb:bulkdata": {"GET": read(Action.DOWNLOAD)},
    "web:upload": {"GET": read(), "POST": write()},
    "web:sample": {"POST": write()},
    "web:again": {"GET": read(Action.VIEW, RECORD), "POST": write()},
    "web:job": {"GET": read(Action.VIEW, JOB)},
    "web:cancel_job": {"POST": write()},
    "web:retry_job": {"POST": write()},
    "web:recordings": {"GET": read(Action.LIST), "POST": read(Action.LIST)},
    "web:batches": {"GET": read(Action.LIST)},
    "web:attachments": {"GET": read(Action.LIST)},
    "web:batch": {"GET": read(Action.LIST)},
    "web:cancel_batch": {"POST": write()},
    "web:retry_batch": {"POST": write()},
    "web:redo_batch": {"GET": read(), "POST": write()},
    "web:describe": {"POST": read(Action.VIEW)},
    "web:timezone": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:originals": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:members": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:member_role": {"POST": write(role=Role.ADMIN)},
    "web:member_link": {"POST": write(role=Role.ADMIN)},
    "web:remove_member": {"POST": write(role=Role.ADMIN)},
    "web:webhooks": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:webhook": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:rotate_webhook": {"POST": write(role=Role.ADMIN)},
    "web:delete_webhook": {"POST": write(role=Role.ADMIN)},
    "web:test_webhook": {"POST": write(role=Role.ADMIN)},
    "web:resend_failed": {"POST": write(role=Role.ADMIN)},
    "web:resend_delivery": {"POST": write(role=Role.ADMIN)},
    "web:audit": {"GET": read(Action.LIST, role=Role.ADMIN)},
    "web:tokens": {"GET": read(), "POST": write(role=Role.VIEWER)},
    "web:revoke_token": {"POST": write(role=Role.VIEWER)},
    "web:keep_token": {"POST": write(role=Role.ADMIN)},
    "web:result": {"GET": read(Action.VIEW, RESULT)},
    "web:drop": {"GET": read(Action.VIEW, RESULT, Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:review": {"POST": write()},
    "web:undo_review": {"POST": write()},
    "web:record": {"GET": read(Action.VIEW, RECORD)},
    "web:record_traces": {"GET": read(Action.VIEW, RECORD)},
    "web:pick_serial": {"GET": read(Action.VIEW, RECORD), "POST": read(Action.SEARCH)},
    "web:serial": {"GET": read(Action.VIEW, RECORD)},
    "web:read_again": {"POST": write()},
    "web:record_files": {"GET": read(Action.DOWNLOAD, RECORD)},
    "web:patient": {"GET": read(Action.VIEW, PATIENT)},
    "web:patient_details": {"GET": read(Action.VIEW, PATIENT), "POST": write()},
    "web:conflict": {"POST": write()},
    "web:merge": {"GET": read(Action.VIEW, PATIENT, Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:unmerge": {"POST": write(role=Role.ADMIN)},
    "web:erase": {"GET": read(Action.VIEW, PATIENT, Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:find_patients": {"POST": read(Action.SEARCH)},
    "web:correct": {"GET": read(Action.VIEW, RECORD), "POST": write()},
    "web:assign": {"GET": read(Action.VIEW, ATTACHMENT), "POST": write()},
    "web:holds": {"GET": read(Action.LIST)},
    "web:lift_hold": {"POST": write(role=Role.ADMIN)},
    "web:hold_record": {"GET": read(Action.VIEW, RECORD), "POST": write()},
    "web:hold_attachment": {"GET": read(Action.VIEW, ATTACHMENT), "POST": write()},
    "web:hold_patient": {"GET": read(Action.VIEW, PATIENT), "POST": write()},
    "web:rules": {"GET": read()},
    "web:rule": {"GET": read(Action.VIEW, RULE)},
    "web:new_rule": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:edit_rule": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:start_rule": {"POST": write(role=Role.ADMIN)},
    "web:pause_rule": {"POST": write(role=Role.ADMIN)},
    "web:retry_rule": {"POST": write(role=Role.ADMIN)},
    "web:delete_rule": {"POST": write(role=Role.ADMIN)},
    "web:try": {"GET": read(Action.VIEW, RECORD), "POST": write()},
    "web:preview": {"GET": read(Action.VIEW, RECORD)},
    "web:compare": {"GET": read(Action.VIEW, RECORD)},
    "web:curves": {"GET": read(Action.VIEW, RECORD), "POST": write()},
    "web:cancel_curves": {"POST": write()},
    "web:keep_point": {"POST": write()},
    "web:inside": {"GET": read(Action.VIEW, RESULT)},
    "web:inside_detail": {"GET": read(Action.VIEW, RESULT)},
    "web:inside_make": {"POST": write()},
    "web:inside_job": {"GET": read(Action.VIEW, JOB)},
    "web:live": {"GET": read(Action.LIST), "POST": write()},
    "web:live_search": {"POST": read(Action.LIST)},
    "web:stream": {"GET": read(Action.VIEW, STREAM)},
    "web:stream_feed": {
        "GET": read(Action.VIEW, STREAM),
        "POST": Rule(Role.MEMBER, Action.VIEW, STREAM, writes=True),
    },
    "web:dashboard": {"GET": read(Action.LIST)},
    "web:dashboard_progress": {"GET": read(Action.LIST)},
    "web:dashboard_csv": {"GET": read(Action.DOWNLOAD)},
    "web:share_links": {"GET": read(role=Role.ADMIN), "POST": write(role=Role.ADMIN)},
    "web:revoke_share_link": {"POST": write(role=Role.ADMIN)},
}


def rule_for(route: str, method: str) -> Rule:
    """A method without a rule, which is to get a 405, reads or writes as HTTP defines it."""
    listed = RULES.get(route, {}).get("GET" if method == "HEAD" else method)
    return listed or (read() if method in ("GET", "HEAD", "OPTIONS") else write())


def methods_of(route: str) -> list[str]:
    return [*RULES[route], *(["HEAD"] if "GET" in RULES[route] else [])]
