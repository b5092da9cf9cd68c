"""Every codec on one record at one target, as a job for each."""

from collections.abc import Sequence

from django.core.files.uploadedfile import UploadedFile

from ecgcodecs import UsageError
from ecgcodecs.hosting import CODECS, plan_encoding
from ecgservice.accounts.models import Membership
from ecgservice.archive.models import Record
from ecgservice.archive.services.encoding import Encoding
from ecgservice.archive.services.orders import UNTRACKED, Order, Submission, Tracking
from ecgservice.archive.services.submission import order_records, order_upload


def submit_comparison(
    member: Membership,
    source: Record | Sequence[UploadedFile],
    encoding: Encoding,
    tracking: Tracking = UNTRACKED,
) -> Submission:
    """The jobs' `batch` names the comparison. Each codec runs with its default options."""
    if encoding.codec != Encoding.codec or encoding.options:
        raise UsageError(
            "A comparison runs every codec with its defaults: name no codec or option."
        )
    unable = codecs_left_out(encoding.target)
    order = Order(member, encoding, tracking, [name for name in CODECS if name not in unable])
    if isinstance(source, Record):
        return order_records(order, [source])
    return order_upload(order, source, only_one=True)


def codecs_left_out(target: str) -> dict[str, str]:
    """The codecs that cannot take part, each with the reason."""
    reasons = {}
    for name in CODECS:
        try:
            plan_encoding(target, name)
        except UsageError as error:
            reasons[name] = str(error)
    return reasons
