"""Writes. Pages and the API submit work through the names below."""

from ecgservice.archive.services.comparison import codecs_left_out, submit_comparison
from ecgservice.archive.services.control import cancel_job, retry_job
from ecgservice.archive.services.deletion import delete_record, delete_result
from ecgservice.archive.services.encoding import Encoding
from ecgservice.archive.services.orders import Submission, Tracking
from ecgservice.archive.services.submission import (
    submit_record,
    submit_records,
    submit_sample,
    submit_upload,
    submit_uploads,
)

__all__ = [
    "Encoding",
    "Submission",
    "Tracking",
    "cancel_job",
    "codecs_left_out",
    "delete_record",
    "delete_result",
    "retry_job",
    "submit_comparison",
    "submit_record",
    "submit_records",
    "submit_sample",
    "submit_upload",
    "submit_uploads",
]
