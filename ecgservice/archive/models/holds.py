"""Legal holds. Few rows have one, so they have a table of their own; see `archive.holds`."""

from django.db import models

from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.models.files import Attachment
from ecgservice.archive.models.patients import Patient
from ecgservice.archive.models.records import StoredRecord

LONGEST_REASON = 500


class Hold(TeamOwned):
    """On one record, attachment or patient, whose row the database then refuses to delete."""

    record = models.OneToOneField(StoredRecord, models.PROTECT, null=True, related_name="own_hold")
    attachment = models.OneToOneField(
        Attachment, models.PROTECT, null=True, related_name="own_hold"
    )
    patient = models.OneToOneField(Patient, models.PROTECT, null=True, related_name="own_hold")
    username = models.CharField(max_length=150, blank=True)
    reason = models.CharField(max_length=LONGEST_REASON, blank=True)
    """It may be patient data, so the audit log does not get it."""

    def __str__(self) -> str:
        return f"hold {self.id}"

    @property
    def on(self) -> str:
        return "record" if self.record_id else "attachment" if self.attachment_id else "patient"
