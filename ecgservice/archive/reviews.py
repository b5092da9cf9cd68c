"""Notes that someone has looked at a doubtful result. The verdict itself never changes."""

from django.db import transaction
from django.utils import timezone

from ecgservice.accounts.models import Membership
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import DOUBTFUL, Result, Review
from ecgservice.archive.selectors import only
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action


@transaction.atomic
def mark_reviewed(member: Membership, result: Result, note: str) -> Review:
    """Replaces an earlier mark. The note may name a patient, so the audit log does not get it."""
    if result.verdict not in DOUBTFUL:
        raise WrongStateError(f"This result needs no review: its verdict is {result.verdict}.")
    _lock(member, result)
    made = {"note": note, "username": member.user.get_username(), "created_at": timezone.now()}
    review, _ = Review.objects.update_or_create(result=result, defaults=made)
    audit.record(member, Action.REVIEW, result)
    return review


@transaction.atomic
def undo_review(member: Membership, result: Result) -> None:
    _lock(member, result)
    removed, _ = Review.objects.filter(result=result).delete()
    if removed:
        audit.record(member, Action.UNDO_REVIEW, result)


def _lock(member: Membership, result: Result) -> None:
    """Raises NotFoundError if the result has just been deleted."""
    only(Result.objects.select_for_update().only("id"), team=member.team, id=result.id)
