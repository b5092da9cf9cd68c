import uuid

from django.db import models
from django.utils import timezone


class Action(models.TextChoices):
    UPLOAD = "upload"
    SUBMIT = "submit"
    LIST = "list"
    SEARCH = "search"
    VIEW = "view"
    DOWNLOAD = "download"
    CANCEL = "cancel"
    RETRY = "retry"
    CLOSE = "close"
    DELETE = "delete"
    DROP_ORIGINAL = "drop_original"
    REVIEW = "review"
    UNDO_REVIEW = "undo_review"
    CORRECT = "correct"
    MERGE = "merge"
    UNDO_MERGE = "undo_merge"
    CONFIRM_CONFLICT = "confirm_conflict"
    DISMISS_CONFLICT = "dismiss_conflict"
    HOLD = "hold"
    LIFT_HOLD = "lift_hold"
    CREATE_RULE = "create_rule"
    CHANGE_RULE = "change_rule"
    START_RULE = "start_rule"
    PAUSE_RULE = "pause_rule"
    DELETE_RULE = "delete_rule"
    VERIFY = "verify"
    FIND_DAMAGE = "find_damage"
    MEND = "mend"
    SIGN_IN = "sign_in"
    SIGN_IN_FAILED = "sign_in_failed"
    SIGN_OUT = "sign_out"
    CREATE_TOKEN = "create_token"
    REVOKE_TOKEN = "revoke_token"
    KEEP_TOKEN = "keep_token"
    ADD_MEMBER = "add_member"
    CHANGE_ROLE = "change_role"
    REMOVE_MEMBER = "remove_member"
    CREATE_PASSWORD_LINK = "create_password_link"
    REVOKE_PASSWORD_LINK = "revoke_password_link"
    SET_PASSWORD = "set_password"
    SET_TIMEZONE = "set_timezone"
    FORBID_DROPPING = "forbid_dropping"
    ALLOW_DROPPING = "allow_dropping"
    CREATE_SHARE_LINK = "create_share_link"
    REVOKE_SHARE_LINK = "revoke_share_link"
    CREATE_WEBHOOK = "create_webhook"
    CHANGE_WEBHOOK = "change_webhook"
    ROTATE_SECRET = "rotate_secret"
    TEST_WEBHOOK = "test_webhook"
    RESEND = "resend"


class Event(models.Model):
    """Holds ids rather than foreign keys, so it outlives what it names, and never a file's name."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    team = models.ForeignKey("accounts.Team", models.PROTECT, related_name="+", db_index=False)
    created_at = models.DateTimeField(default=timezone.now)
    username = models.CharField(max_length=150, blank=True, help_text="Empty for a command.")
    token = models.UUIDField(null=True, help_text="The id of the token that was used.")
    address = models.GenericIPAddressField(null=True)
    route = models.CharField(max_length=64, blank=True, help_text="The page or call, by name.")
    action = models.CharField(max_length=32, choices=Action)
    object_type = models.CharField(max_length=32, blank=True)
    object_id = models.UUIDField(null=True)
    record = models.UUIDField(null=True, help_text="The record that the object belongs to.")
    detail = models.JSONField(default=dict)

    class Meta:
        indexes = (
            models.Index(fields=["team", "-created_at"], name="event_newest"),
            models.Index(fields=["object_id", "-created_at"], name="event_object"),
            models.Index(fields=["record"], name="event_record"),
        )

    def __str__(self) -> str:
        return f"event {self.id}"
