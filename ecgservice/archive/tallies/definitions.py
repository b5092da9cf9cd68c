"""What is tallied. The triggers and the recount are both made from this list.

To tally something else, add it here. The next start replaces the triggers and counts again.
"""

from dataclasses import dataclass, field

from ecgservice.archive.models import KEPT_COMPANION

KEYS = {"team_id": "r.team_id", "label": "''", "codec": "''", "lossless": "FALSE", "day": "''"}
"""The columns that tell a name's tallies apart, with their defaults. `r` is the tallied row."""
AMOUNTS = {"value": "1"} | dict.fromkeys(("bytes", "ratio", "prdn", "prdns", "rms", "rmses"), "0")
"""The columns that are summed."""
STEPS = 2**24
"""Figures are summed in whole steps of 1/STEPS, so that taking one away leaves no remainder."""
_LARGEST_FIGURE = 1e12


@dataclass(frozen=True)
class Tallied:
    name: str
    table: str
    columns: dict[str, str] = field(default_factory=dict)
    """SQL for any of `KEYS` and `AMOUNTS`."""

    def sql(self, column: str) -> str:
        return (KEYS | AMOUNTS | self.columns)[column]


def tallied(vendor: str) -> list[Tallied]:
    day = {
        "sqlite": "SUBSTR(r.created_at, 1, 10)",
        "postgresql": "TO_CHAR(r.created_at AT TIME ZONE 'UTC', 'YYYY-MM-DD')",
    }[vendor]
    records = {
        "label": "CASE WHEN r.jobless THEN 'jobless' ELSE '' END",
        "day": f"CASE WHEN r.jobless THEN {day} ELSE '' END",
        "bytes": "r.uploaded_bytes",
    }
    blobs = {
        "label": "CASE WHEN r.unreferenced_since IS NULL THEN r.purpose ELSE 'unreferenced' END",
        "bytes": "r.size",
    }
    jobs = {
        **{"label": "r.state", "codec": "r.codec"},
        "day": f"CASE WHEN r.state = 'succeeded' THEN '' ELSE {day} END",
    }
    results = {
        **{"label": "r.verdict", "codec": "r.codec", "lossless": "r.lossless", "day": day},
        **{"bytes": "r.bytes", "ratio": _steps("r.ratio")},
        **{"prdn": _steps("r.prdn"), "prdns": _one_if_given("r.prdn")},
        **{"rms": _steps("r.rms_uv"), "rmses": _one_if_given("r.rms_uv")},
    }
    # A kept companion is already among its record's uploaded bytes.
    attachments = {"bytes": f"CASE WHEN r.reason = '{KEPT_COMPANION}' THEN 0 ELSE r.size END"}
    misread = {"team_id": "CASE WHEN r.misread <> '' THEN r.team_id END"}
    # Django deletes these rows before the one that they belong to, so their team is still known.
    of_result = {"team_id": "(SELECT team_id FROM archive_result WHERE id = r.result_id)"}
    of_stream = {"team_id": "(SELECT team_id FROM streams_stream WHERE id = r.stream_id)"}
    of_record = {"team_id": "(SELECT team_id FROM archive_record WHERE id = r.record_id)"}
    data = {"bytes": "COALESCE(LENGTH(r.data), 0)"}
    return [
        Tallied("records", "archive_record", records),
        Tallied("misread", "archive_record", misread),
        Tallied("files", "archive_recordfile", of_record),
        Tallied("attachments", "archive_attachment", attachments),
        Tallied("blobs", "archive_blob", blobs),
        Tallied("jobs", "archive_job", jobs),
        Tallied("results", "archive_result", results),
        Tallied("reports", "archive_result", {"bytes": "LENGTH(r.report)"}),
        Tallied("reviews", "archive_review", of_result),
        Tallied("overviews", "archive_overviewpiece", of_result | data),
        Tallied("deletions", "archive_deletion"),
        Tallied("events", "audit_event"),
        Tallied("blocks", "streams_block", of_stream | data),
        Tallied("packets", "streams_packet", of_stream | data),
    ]


def _steps(column: str) -> str:
    bounded = f"CASE WHEN {column} < {_LARGEST_FIGURE} THEN {column} ELSE {_LARGEST_FIGURE} END"
    return f"CASE WHEN {column} IS NULL THEN 0 ELSE ROUND({bounded} * {STEPS}) END"


def _one_if_given(column: str) -> str:
    return f"CASE WHEN {column} IS NULL THEN 0 ELSE 1 END"
