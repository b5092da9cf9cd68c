"""Writes. Pages and the API submit work through the names below."""

from ecgservice.archive.services.encoding import Encoding
from ecgservice.archive.services.submission import (
    Submission,
    submit_record,
    submit_records,
    submit_sample,
    submit_upload,
    submit_uploads,
)

__all__ = [
    "Encoding",
    "Submission",
    "submit_record",
    "submit_records",
    "submit_sample",
    "submit_upload",
    "submit_uploads",
]
