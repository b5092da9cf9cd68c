"""A stream's whole state is in these rows, so any web process can take its next block."""

from django.db import models
from django.utils import timezone

from ecgservice.accounts.models import TeamOwned, User
from ecgservice.archive.models import Job, StoredRecord


class StreamState(models.TextChoices):
    OPEN = "open"
    CLOSING = "closing"
    CLOSED = "closed"


class Stream(TeamOwned):
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    name = models.CharField(max_length=255)
    external_id = models.CharField(max_length=255, blank=True)
    rate = models.FloatField()
    leads = models.JSONField()
    """For each, the arguments of an `ecgcodecs.Lead`."""
    target = models.CharField(max_length=64)
    codec = models.CharField(max_length=64)
    """The codec that is used, never "auto"."""
    refresh_s = models.FloatField()
    delay_s = models.FloatField()
    header = models.BinaryField()
    is_replay = models.BooleanField(default=False)
    source = models.ForeignKey(StoredRecord, models.CASCADE, null=True, related_name="+")
    """What a replay plays, unless that is the synthetic sample."""

    state = models.CharField(max_length=16, choices=StreamState, default=StreamState.OPEN)
    active_at = models.DateTimeField(default=timezone.now)
    """When it was opened, took a block, or changed its state."""
    checkpoint = models.BinaryField()
    next_block = models.BigIntegerField(default=0)
    next_packet = models.BigIntegerField(default=0)
    refresh_packet = models.BigIntegerField(default=0)
    """The latest packet at which a decoder can start."""
    received_samples = models.BigIntegerField(default=0)
    coded_samples = models.BigIntegerField(default=0)
    coded_bytes = models.BigIntegerField()
    """The header and every packet."""
    error_sums = models.JSONField()
    """For each lead, in ADC steps: valid samples coded, sum of squared errors, largest error."""

    encoding = models.JSONField(default=dict)
    """The target, codec and options of the job that closing makes."""
    abandoned = models.BooleanField(default=False)
    record = models.OneToOneField(StoredRecord, models.CASCADE, null=True, related_name="+")
    job = models.OneToOneField(Job, models.SET_NULL, null=True, related_name="+")
    packets_kept = models.BooleanField(default=True)

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=["state", "packets_kept", "active_at"], name="stream_idle"),
        )

    @property
    def has_ended(self) -> bool:
        return self.state != StreamState.OPEN

    @property
    def is_synthetic(self) -> bool:
        return self.is_replay and (self.source is None or self.source.synthetic)


class Replay(models.Model):
    """Which part of its source a stream plays, and at what pace."""

    stream = models.OneToOneField(Stream, models.CASCADE, primary_key=True, related_name="replay")
    indexes = models.JSONField()
    """Of the stream's leads, among the source's."""
    first = models.BigIntegerField()
    length = models.BigIntegerField()
    notes = models.JSONField()
    speed = models.PositiveSmallIntegerField()
    block_samples = models.IntegerField()
    origin = models.DateTimeField(default=timezone.now)
    """When it would have begun, had it played without a break."""
    fault = models.TextField(blank=True)
    """Why it cannot go on."""

    def __str__(self) -> str:
        return f"replay {self.stream_id}"


class Block(models.Model):
    """Samples as they were posted, until the stream's record holds them."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="blocks", db_index=False)
    number = models.BigIntegerField()
    stop = models.BigIntegerField()
    """The number of the first sample after it."""
    data = models.BinaryField()
    """See `signal.pack`."""
    sha256 = models.CharField(max_length=64)

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=["stream", "number"], name="one_block"),
            models.UniqueConstraint(fields=["stream", "stop"], name="one_block_end"),
        )

    def __str__(self) -> str:
        return f"block {self.number} of stream {self.stream_id}"


class Packet(models.Model):
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="packets", db_index=False)
    number = models.BigIntegerField()
    refresh_packet = models.BigIntegerField()
    """Where a decoder must start in order to read this one."""
    start = models.BigIntegerField()
    stop = models.BigIntegerField()
    data = models.BinaryField()
    received = models.BigIntegerField()
    """The samples that the stream had taken when it made this packet."""
    rms_error = models.FloatField(null=True)
    largest_error = models.FloatField(null=True)
    """These two are of the worst lead; see `signal.error_scales`."""

    class Meta:
        constraints = (models.UniqueConstraint(fields=["stream", "number"], name="one_packet"),)
        indexes = (models.Index(fields=["stream", "stop", "number"], name="packet_end"),)

    def __str__(self) -> str:
        return f"packet {self.number} of stream {self.stream_id}"

    @property
    def is_refresh(self) -> bool:
        return self.number == self.refresh_packet
