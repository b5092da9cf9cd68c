"""Makes, lists, opens and revokes share links."""

import datetime as dt
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgservice.accounts.models import Membership, Role, Team
from ecgservice.accounts.tokens import digest_of, new_token
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.dashboard.models import ShareLink


@transaction.atomic
def create_link(admin: Membership, name: str = "", days: int | None = None) -> str:
    """The secret. Without `days`, the link lasts until it is revoked."""
    admin.require(Role.ADMIN)
    secret = new_token()
    link = ShareLink.objects.create(
        team=admin.team,
        digest=digest_of(secret),
        name=name,
        created_by=admin.user,
        expires_at=None if days is None else timezone.now() + dt.timedelta(days=days),
    )
    audit.record(admin, Action.CREATE_SHARE_LINK, link, days=days)
    return secret


@transaction.atomic
def revoke_link(admin: Membership, link_id: UUID) -> None:
    admin.require(Role.ADMIN)
    link = get_object_or_404(ShareLink.objects.select_for_update(), team=admin.team, id=link_id)
    audit.record(admin, Action.REVOKE_SHARE_LINK, link)
    link.delete()


def open_link(secret: str) -> ShareLink | None:
    """The link if it works, and then the visit is in the audit log."""
    link = ShareLink.objects.select_related("team").filter(digest=digest_of(secret)).first()
    if link is None or link.has_expired:
        return None
    audit.record_once(link.team, Action.VIEW, link)
    return link


def share_links(team: Team) -> QuerySet[ShareLink]:
    return ShareLink.objects.filter(team=team).select_related("created_by").order_by(*NEWEST_FIRST)
