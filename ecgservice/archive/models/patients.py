"""Whose recordings they are."""

import hashlib
from uuid import UUID

from django.db import models

from ecgcodecs import PersonName
from ecgservice.accounts.models import TeamOwned

LONGEST_TEXT = 255


def key_of(team_id: UUID, issuer: str, identifier: str) -> int:
    """A short key for an index: the same for the same identifier and issuer in one team."""
    digest = hashlib.sha256(team_id.bytes + f"{issuer}\n{identifier}".encode()).digest()
    return int.from_bytes(digest[:8], signed=True)


class Patient(TeamOwned):
    """An identifier with its issuer, within a team.

    Records that share both but conflict in name or birth date get a patient each. Those patients
    have the same `key`, and are `in_conflict` until someone confirms or merges them.
    """

    identifier = models.CharField(max_length=LONGEST_TEXT)
    issuer = models.CharField(max_length=LONGEST_TEXT, blank=True)
    key = models.BigIntegerField()
    """See `key_of`."""
    variant = models.IntegerField(default=0)
    """Counts the patients of one `key`, so that two workers cannot both add the same one."""
    family_name = models.CharField(max_length=LONGEST_TEXT, blank=True)
    given_name = models.CharField(max_length=LONGEST_TEXT, blank=True)
    middle_name = models.CharField(max_length=LONGEST_TEXT, blank=True)
    birth_date = models.DateField(null=True)
    sex = models.CharField(max_length=1, blank=True)
    in_conflict = models.BooleanField(default=False)
    merged_into = models.ForeignKey(
        "self", models.CASCADE, null=True, related_name="merged", db_index=False
    )
    """A merged patient stays, so that its identifier leads on and the merge can be undone."""
    merged_in_conflict = models.BooleanField(default=False, db_default=False)
    """Whether it was `in_conflict` when it was last merged, which an undo restores."""

    class Meta:
        constraints = (models.UniqueConstraint(fields=["key", "variant"], name="one_patient"),)
        indexes = (
            models.Index(
                fields=["team", "-created_at"],
                condition=models.Q(in_conflict=True),
                name="patient_conflicts",
            ),
            models.Index(
                fields=["merged_into"],
                condition=models.Q(merged_into__isnull=False),
                name="patient_merged",
            ),
            # Without an issuer, the `key` finds an identifier.
            models.Index(
                fields=["identifier"], condition=~models.Q(issuer=""), name="patient_issued"
            ),
        )

    @property
    def name(self) -> PersonName:
        return PersonName(self.family_name, self.given_name, self.middle_name)

    @property
    def current(self) -> "Patient":
        """This patient, or the one in which its merges end."""
        return self.merged_into.current if self.merged_into else self

    def sharing_identifier(self) -> models.QuerySet["Patient"]:
        """The team's other patients with this identifier and issuer, merged ones included."""
        same = {"team": self.team_id, "identifier": self.identifier, "issuer": self.issuer}
        return Patient.objects.filter(key=self.key, **same).exclude(id=self.id)


class OfPatient(models.Model):
    """A row that can belong to a patient."""

    patient = models.ForeignKey(
        Patient, models.PROTECT, null=True, related_name="%(class)ss", db_index=False
    )
    """Never a merged one."""
    merged_from = models.ForeignKey(
        Patient, models.PROTECT, null=True, related_name="+", db_index=False
    )
    """The patient that it was filed under, while that one is merged into another."""

    class Meta:
        abstract = True

    def file_under(self, patient: Patient | None) -> None:
        """Sets both fields, and does not save them."""
        self.patient = patient and patient.current
        self.merged_from = patient if patient and patient.merged_into_id else None


def patient_indexes(prefix: str) -> list[models.Index]:
    """For a table `OfPatient`. Rows without a patient or a merge take no room in them."""
    return [
        models.Index(
            fields=[field],
            condition=models.Q((f"{field}__isnull", False)),
            name=f"{prefix}_{field}",
        )
        for field in ("patient", "merged_from")
    ]
