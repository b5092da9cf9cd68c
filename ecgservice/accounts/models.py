import uuid
from typing import ClassVar, Protocol

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.core.exceptions import PermissionDenied
from django.db import models
from django.utils import timezone

from ecgservice.accounts.tokens import new_token
from ecgservice.audit.origin import Signature


class User(AbstractUser):
    """Someone who logs in, or a system that only holds tokens and has no password."""

    @property
    def has_identity(self) -> bool:
        """Whether they log in through the identity provider."""
        return hasattr(self, "identity")

    @property
    def may_have_password(self) -> bool:
        """A password would let someone in whom the provider has shut out."""
        return settings.PASSWORDS and not self.has_identity


class Identity(models.Model):
    """Who a user is at an identity provider. Nothing else links a login there to a user here."""

    user = models.OneToOneField(User, models.CASCADE, related_name="identity")
    issuer = models.TextField()
    subject = models.CharField(max_length=255)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["issuer", "subject"], name="one_identity"),)

    def __str__(self) -> str:
        return f"identity {self.id}"


class Team(models.Model):
    """Owns records, jobs and results. Nothing is shared between teams."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=160, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    hash_key = models.CharField(max_length=64, default=new_token)
    """For keyed hashes of its files. It is here, so that a backup holds it."""
    timezone = models.CharField(max_length=64, blank=True)
    """For new records whose file and submission state no zone."""
    keeps_originals = models.BooleanField(default=False, db_default=False)
    """Whether an admin has forbidden every way of dropping an original."""

    def __str__(self) -> str:
        return self.name

    def signature(self) -> Signature:
        return Signature(self.id)


class TeamOwned(models.Model):
    """A row that only its team can reach."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    team = models.ForeignKey(Team, models.PROTECT, related_name="+", db_index=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True
        indexes: ClassVar[tuple[models.Index, ...]] = (
            models.Index(fields=["team", "-created_at"], name="%(class)s_newest"),
        )

    def __str__(self) -> str:
        # This ends up in logs, so it is never the record's name.
        return f"{self._meta.verbose_name} {self.id}"


class Role(models.TextChoices):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    MEMBER = "member"
    ADMIN = "admin"


class Membership(models.Model):
    """A user in a team: the identity that every request acts under."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    team = models.ForeignKey(Team, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role, default=Role.MEMBER)
    created_at = models.DateTimeField(auto_now_add=True)
    chosen = models.BooleanField(default=False)
    """Whether its user has switched to this team in the browser."""

    class Meta:
        constraints = (models.UniqueConstraint(fields=["user", "team"], name="one_membership"),)

    def __str__(self) -> str:
        return f"{self.user} in {self.team}"

    def signature(self) -> Signature:
        return Signature(self.team_id, self.user.username)

    @property
    def can_submit(self) -> bool:
        return self.has_role(Role.MEMBER)

    @property
    def is_admin(self) -> bool:
        return self.has_role(Role.ADMIN)

    @property
    def is_service_account(self) -> bool:
        return not (self.user.has_usable_password() or self.user.has_identity)

    def has_role(self, least: Role) -> bool:
        return Role.values.index(self.role) >= Role.values.index(least)

    def require(self, least: Role) -> None:
        if not self.has_role(least):
            raise PermissionDenied(
                f"This takes the role {least}, and yours is {self.role}. Ask an admin of your team."
            )

    def may_delete(self, creator_id: int | None) -> bool:
        """A member deletes what they made, and an admin anything of the team's."""
        return self.has_role(Role.MEMBER if creator_id == self.user_id else Role.ADMIN)


class Agent(Protocol):
    """Who may delete and start jobs: a membership, or a retention rule."""

    @property
    def team(self) -> Team: ...

    @property
    def team_id(self) -> uuid.UUID: ...

    @property
    def user(self) -> User | None: ...

    def signature(self) -> Signature: ...

    def has_role(self, least: Role) -> bool: ...

    def require(self, least: Role) -> None: ...

    def may_delete(self, creator_id: int | None) -> bool: ...


class ApiToken(models.Model):
    """Acts as one membership, and ends with it. Only the token's SHA-256 is kept."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    membership = models.ForeignKey(Membership, models.CASCADE, related_name="tokens")
    digest = models.CharField(max_length=64, unique=True)
    name = models.CharField(max_length=100, blank=True)
    read_only = models.BooleanField(default=False)
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField()
    last_used_at = models.DateTimeField(null=True, blank=True)
    makers = models.JSONField(default=list, blank=True)
    """User names, the earliest first; see `makers`. They outlast the memberships."""
    needs_review = models.BooleanField(default=False)
    """Whether a maker is no longer an admin, and no admin has chosen to keep it since."""

    def __str__(self) -> str:
        return f"token {self.id}"


class SetupLink(models.Model):
    """A link that creates the first account. Only the token's SHA-256 is kept."""

    digest = models.CharField(max_length=64, primary_key=True)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"set-up link of {self.created_at}"


class PasswordLink(models.Model):
    """A link with which a member sets their password, once. Only the token's SHA-256 is kept."""

    membership = models.OneToOneField(Membership, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    makers = models.JSONField(default=list)
    """As for a token."""

    def __str__(self) -> str:
        return f"password link {self.id}"


class LoginLink(models.Model):
    """The operator's way in: a link that logs a member in, once. Only its SHA-256 is kept."""

    membership = models.OneToOneField(Membership, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"login link {self.id}"


class Counter(models.Model):
    """What one caller has used of a limit; see `throttling`."""

    key = models.CharField(max_length=64, primary_key=True)
    used = models.IntegerField()
    ends_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"counter {self.key}"
