from typing import ClassVar

from django.db import models

from ecgservice.accounts.models import Team, TeamOwned


class Polled(TeamOwned):
    """A row whose changes clients can follow; see `changes`."""

    UNNUMBERED: ClassVar[models.Q] = models.Q(change_round=None)

    change_round = models.BigIntegerField(null=True)

    class Meta(TeamOwned.Meta):
        abstract = True


BY_CHANGE = ["team", "change_round", "created_at"]


class Deletion(Polled):
    """Tells polling clients that something is gone. Its id is that of what was deleted."""

    class Kind(models.TextChoices):
        RECORD = "record"
        JOB = "job"
        RESULT = "result"

    kind = models.CharField(max_length=16, choices=Kind)
    record = models.UUIDField()
    external_id = models.CharField(max_length=255, blank=True)

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=BY_CHANGE, name="deletion_changes"),
        )


class ChangeCounter(models.Model):
    """A team's latest `change_round`. Its row lock lets one poll at a time number changes."""

    team = models.OneToOneField(Team, models.CASCADE, primary_key=True, related_name="+")
    last_round = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"change round {self.last_round}"


class IdempotencyKey(models.Model):
    """A key and the request that used it, each as a SHA-256, and what that request made."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="+", db_index=False)
    digest = models.CharField(max_length=64)
    request = models.CharField(max_length=64)
    batch = models.UUIDField(db_index=True)
    skipped = models.JSONField(default=list)
    """The files that release 0.1.0 named and did not store."""
    orphaned_at = models.DateTimeField(null=True)
    """When the last of its jobs was deleted."""

    class Meta:
        constraints = (models.UniqueConstraint(fields=["team", "digest"], name="one_key"),)
        indexes = (
            models.Index(
                fields=["orphaned_at"],
                condition=models.Q(orphaned_at__isnull=False),
                name="orphaned_keys",
            ),
        )

    def __str__(self) -> str:
        return f"idempotency key of batch {self.batch}"


class Tally(models.Model):
    """A running total, or a part of one: the rows that differ only in their amounts add up.

    Triggers keep a team's; see `tallies.definitions`. Those without a team count what has ever
    happened, for the metrics: finished jobs, and damage found.
    """

    team = models.ForeignKey(
        Team, models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )
    """Without a constraint, which would make each trigger lock the team's row."""
    name = models.CharField(max_length=16)
    label = models.CharField(max_length=64)
    codec = models.CharField(max_length=64, default="")
    lossless = models.BooleanField(default=False)
    day = models.CharField(max_length=10, default="")
    """In UTC, as YYYY-MM-DD."""

    value = models.FloatField(default=0.0)
    """In a team's tally, the number of rows."""
    bytes = models.BigIntegerField(default=0)
    ratio = models.FloatField(default=0.0)
    prdn = models.FloatField(default=0.0)
    rms = models.FloatField(default=0.0)
    prdns = models.BigIntegerField(default=0)
    """How many results have a `prdn`."""
    rmses = models.BigIntegerField(default=0)

    class Meta:
        constraints = (
            models.UniqueConstraint(
                fields=["name", "label"], condition=models.Q(team=None), name="one_metric"
            ),
        )
        indexes = (
            models.Index(fields=["team", "name", "label", "day", "codec"], name="tally_of_team"),
        )

    def __str__(self) -> str:
        return f"{self.name} {self.label}"
