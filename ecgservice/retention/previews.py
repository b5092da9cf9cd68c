"""What a rule would touch, with the proof that an admin has been shown it."""

import datetime as dt
import hmac
from typing import NamedTuple

from django.utils import timezone

from ecgservice.accounts.models import Membership, Role
from ecgservice.archive.errors import OutdatedPreviewError
from ecgservice.retention import matching, scanning
from ecgservice.retention.models import Counts, Rule

VALID_FOR = dt.timedelta(days=1)
"""From when it was counted."""
COUNTED_AT_ONCE = 2000
"""Up to so many rows, a request counts for itself."""


class Preview(NamedTuple):
    counts: Counts
    counted_at: dt.datetime
    token: str
    """Starts this version of the rule, for the admin who got it."""


def preview(admin: Membership, rule: Rule) -> Preview | None:
    """None until a worker has counted a large archive."""
    admin.require(Role.ADMIN)
    counts, at = rule.counts, rule.counted_at
    if _is_small(rule):
        scan, at = scanning.Scan(), timezone.now()
        while not scan.has_ended(rule):
            scan.read_page(rule)
        counts = scan.counts
    if at is None or timezone.now() - at > VALID_FOR:
        return None
    return Preview(counts, at, _token(admin, rule, int(at.timestamp())))


def require_seen(admin: Membership, rule: Rule, token: str) -> None:
    second = token.partition(".")[0][:12]
    if not (
        second.isdecimal()
        and hmac.compare_digest(token.encode(), _token(admin, rule, int(second)).encode())
        and timezone.now().timestamp() - int(second) <= VALID_FOR.total_seconds()
    ):
        raise OutdatedPreviewError(
            "A rule starts only from a preview that you have fetched since its last edit, and "
            "that is less than a day old. Look at its preview."
        )


def _is_small(rule: Rule) -> bool:
    ranges = (matching.candidates(rule, kind) for kind in matching.kinds_of(rule))
    return not any(rows.values("created_at")[COUNTED_AT_ONCE:].exists() for rows in ranges)


def _token(admin: Membership, rule: Rule, second: int) -> str:
    message = f"preview {rule.id} {rule.version} {admin.id} {second}".encode()
    return f"{second}.{hmac.digest(admin.team.hash_key.encode(), message, 'sha256')[:16].hex()}"
