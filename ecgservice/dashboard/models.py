from django.db import models
from django.utils import timezone

from ecgservice.accounts.models import TeamOwned, User


class ShareLink(TeamOwned):
    """Shows the team's figures to whoever has it. Only the secret's SHA-256 is kept."""

    digest = models.CharField(max_length=64, unique=True)
    name = models.CharField(max_length=100, blank=True)
    """For the team's admins; the shared page does not show it."""
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    expires_at = models.DateTimeField(null=True)

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()
