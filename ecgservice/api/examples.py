"""The examples of the OpenAPI document. A test holds each against its schema."""

from typing import Any

from drf_spectacular.utils import OpenApiExample

_RECORD = "6f1c2a9e-4b7d-4c58-9a3e-0d5b8e7f1a24"
_JOB = "b2e4d8c1-7a3f-4e69-8c15-3f9a6d0b7e52"
_RESULT = "d93a5f07-1c6e-4b82-a7d4-5e2c8b1f9036"
_BATCH = "41c7e9b3-8d25-4f0a-b6e1-9a7d3c5f2e80"
_TIME = "2026-01-01T08:30:00.250000Z"
_EXTERNAL_ID = "order-1042"
_FILE = {"name": "rec.edf", "bytes": 11_024, "sha256": 4 * "5d41a0c37be9f268"}

RECORD = {
    **{"id": _RECORD, "external_id": _EXTERNAL_ID, "name": "rec", "created_at": _TIME},
    **{"synthetic": False, "uploaded_bytes": 11_024, "duration_s": 20.0},
    **{"source": "upload", "original": "exact", "duplicate_of": None, "batch": _BATCH},
    "files": [_FILE | {"path": "ward 3/rec.edf"}],
    "leads": [{"name": "II", "rate": 250, "samples": 5000, "unit": "mV", "bits": 16, "ecg": True}],
    **{"warnings": [], "verified_at": _TIME, "damaged": False, "misread": None},
    **{"patient": None, "acquired_at": "2024-03-15T09:30:00", "accession": None, "device": None},
    **{"corrected": [], "hold": False},
    **{"dropped_at": None, "lossy": None, "team_timezone": None},
}
JOB = {
    **{"id": _JOB, "external_id": _EXTERNAL_ID, "state": "succeeded", "progress": 1.0},
    **{"error": None, "error_code": None, "nearest_target": None, "needs": []},
    **{"record": _RECORD, "result": _RESULT, "batch": _BATCH, "retry_of": None},
    **{"target": "max=10", "codec": "auto", "options": {}, "ecg": None, "facts": {}},
    **{"attempts": 1, "keep": "original", "kept_because": None},
    **{"created_at": _TIME, "started_at": _TIME, "finished_at": _TIME},
}
FAILED_JOB = JOB | {
    **{"state": "failed", "progress": 0.3, "result": None, "target": "ratio=500"},
    **{"error_code": "unreachable_target", "nearest_target": "ratio=41"},
    "error": "The target ratio=500 cannot be met. The nearest that can is ratio=41.",
}
ACCEPTED_JOB = JOB | {
    **{"state": "queued", "progress": 0.0, "result": None, "attempts": 0},
    **{"started_at": None, "finished_at": None, "received": [_FILE]},
}
BATCH = {"id": _BATCH, "jobs": [JOB], "received": [_FILE], "skipped": ["notes.txt"]}
BATCH_STATE = {
    **{"id": _BATCH, "created_at": _TIME, "source": "upload", "finished": True},
    "jobs": {"queued": 0, "running": 0, "succeeded": 1, "failed": 0, "cancelled": 0},
    "files": {"total": 2, "recording": 1, "attachment": 1, "duplicate": 0, "deleted": 0},
}
BATCH_FILE = {
    **{"path": "ward 3/rec.edf", "bytes": 11_024, "sha256": _FILE["sha256"], "kind": "recording"},
    **{"reason": None, "record": _RECORD, "job": _JOB, "state": "succeeded", "attachment": None},
}
ATTACHMENT = {
    **{"id": "7e0b3d52-96a1-4f7c-8b24-c1d5a9e3f608", "name": "rec.pdf", "path": "ward 3/rec.pdf"},
    **{"bytes": 48_213, "sha256": 4 * "c83f16a0d4e7b259", "batch": _BATCH, "record": _RECORD},
    **{"source": "upload", "created_at": _TIME, "patient": None, "hold": False},
    "reason": "rec.pdf is not a recording in a format that can be read.",
}
RESULT = {
    **{"outdated": False, "original_dropped": False},
    **{"id": _RESULT, "external_id": _EXTERNAL_ID, "record": _RECORD, "job": _JOB},
    **{"created_at": _TIME, "codec": "transform", "target": "max=10", "lossless": False},
    **{"bytes": 1250, "sha256": 4 * "9b07e1f4c2a86d35", "ratio": 8.0, "prd": 1.9, "prdn": 2.0},
    **{"rms_uv": 4.6, "max_uv": 10.0, "verdict": "within_limits", "warnings": []},
    **{"lossy_input": None, "ecg_assumed": [], "samples_only_bytes": None, "review": None},
}
COMPARISON = {
    **{"id": _BATCH, "record": _RECORD, "target": "max=10", "finished": True, "left_out": {}},
    "entries": [{"codec": "transform", "job": JOB | {"codec": "transform"}, "result": RESULT}],
}
DELETION = {
    **{"id": _RESULT, "kind": "result", "record": _RECORD, "external_id": _EXTERNAL_ID},
    "created_at": _TIME,
}
WAVEFORM = {
    "original_dropped": False,
    **{"start": 2.0, "end": 2.012, "duration_s": 20.0, "longest_window_s": 8388.6},
    **{"longest_decoded_s": 8388.6, "waves": None, "gaps": [], "annotations_left_out": 0},
    "annotations": [{"time": 2.008, "duration": 0, "text": "N", "note": "", "annotator": "atr"}],
    "leads": [
        {
            **{"name": "II", "unit": "mV", "rate": 250, "ecg": True, "start": 2.0, "step": 0.004},
            **{"decimated": False, "invalid": [], "original": [0.12, 0.48, 0.91]},
            **{"decoded": [0.125, 0.475, 0.91], "error": [0.005, -0.005, 0.0]},
        }
    ],
}
SUMMARY = {
    **{"records": 1, "results": 1, "uploaded_bytes": 11_024, "stored_bytes": 4450},
    **{"saved_bytes": 6574, "database_bytes": 10_900, "saved_on_disk_bytes": 124},
    "freeable_bytes": 0,
    "jobs": {"queued": 0, "running": 0, "succeeded": 1, "failed": 0, "cancelled": 0},
    "verdicts": {"identical": 0, "within_limits": 1, "review": 0, "outside_limits": 0},
    "codecs": [
        {
            **{"codec": "transform", "lossless": False, "results": 1, "total_bytes": 1250},
            **{"mean_ratio": 8.0, "mean_prdn": 2.0, "mean_rms_uv": 4.6},
        }
    ],
}
PROBLEM = {
    **{"type": "about:blank", "title": "Not Found", "status": 404, "code": "not_found"},
    "detail": "Your team has nothing with this id.",
}


def answers(**by_name: dict[str, Any]) -> list[OpenApiExample]:
    return [
        OpenApiExample(name, value, response_only=True, status_codes=[200, 202])
        for name, value in by_name.items()
    ]


def _requests(record: str | list[str], target: str) -> list[OpenApiExample]:
    stored = {"record": record, "target": target, "external_id": _EXTERNAL_ID}
    form = "multipart/form-data"
    return [
        OpenApiExample("An upload", {"target": target}, request_only=True, media_type=form),
        OpenApiExample("A stored record", stored, request_only=True),
    ]


SUBMISSIONS = {
    "EncodeSerializer": _requests(_RECORD, "lossless") + answers(Accepted=ACCEPTED_JOB),
    "BatchSerializer": _requests([_RECORD], "diagnostic") + answers(Batch=BATCH),
    "CompareSerializer": _requests(_RECORD, "max=10") + answers(Comparison=COMPARISON),
}
