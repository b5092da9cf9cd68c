"""The stored files that are DICOM instances."""

from django.db import models

from ecgservice.accounts.models import Team
from ecgservice.archive.models.files import Attachment
from ecgservice.archive.models.patients import LONGEST_TEXT
from ecgservice.archive.models.records import StoredRecord

_REPORTS = models.Q(attachment__isnull=False)


class DicomInstance(models.Model):
    """What the uploaded file of one record or attachment states. Corrections do not change it.

    The DICOM ways in store a UID once. An upload or an import can bring it again.
    """

    team = models.ForeignKey(Team, models.PROTECT, related_name="+", db_index=False)
    record = models.OneToOneField(StoredRecord, models.CASCADE, null=True, related_name="instance")
    attachment = models.OneToOneField(
        Attachment, models.CASCADE, null=True, related_name="instance"
    )
    study_uid = models.CharField(max_length=64)
    series_uid = models.CharField(max_length=64)
    uid = models.CharField(max_length=64)
    sop_class = models.CharField(max_length=64)
    transfer_syntax = models.CharField(max_length=64)
    digest = models.UUIDField()
    """Of its attributes, whatever their transfer syntax."""
    modality = models.CharField(max_length=16, default="ECG")
    start = models.CharField(max_length=15, blank=True, default="")
    """As YYYYMMDDTHHMMSS. Only a report has this and what follows; a record has its own."""
    accession = models.CharField(max_length=LONGEST_TEXT, blank=True, default="")
    patient_key = models.BigIntegerField(null=True)
    """The `key` of the patient that it states, which shows whether it was given to another."""

    class Meta:
        constraints = (
            models.CheckConstraint(
                condition=models.Q(record__isnull=True) ^ models.Q(attachment__isnull=True),
                name="instance_of_one",
            ),
        )
        indexes = (
            models.Index(fields=["uid"], name="instance_uid"),
            models.Index(fields=["study_uid"], name="instance_study"),
            models.Index(fields=["series_uid"], name="instance_series"),
            models.Index(fields=["team", "start", "id"], condition=_REPORTS, name="report_start"),
            models.Index(
                fields=["team", "accession", "id"], condition=_REPORTS, name="report_accession"
            ),
        )

    def __str__(self) -> str:
        return f"DICOM instance {self.id}"

    @property
    def holder(self) -> StoredRecord | Attachment | None:
        return self.record or self.attachment
