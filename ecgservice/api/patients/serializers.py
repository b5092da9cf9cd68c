"""What callers send to mend a record or a patient, and what they get of a patient."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from ecgservice.api import outputs
from ecgservice.api.inputs import Input, Moment
from ecgservice.api.outputs import RecordPatientSerializer
from ecgservice.archive import holds
from ecgservice.archive.erasure import MOST_OFFERED
from ecgservice.archive.models import LONGEST_TEXT, Attachment, Patient, StoredRecord
from ecgservice.archive.patients import amendments, relations, selectors
from ecgservice.archive.patients.correcting import Whose
from ecgservice.archive.patients.descriptions import patient_from

MOST_LISTED = 1000


class _Text(s.CharField):
    """Null and "" both clear it. It becomes one line, as a file's text does."""

    def __init__(self) -> None:
        super().__init__(required=False, allow_null=True, allow_blank=True, max_length=LONGEST_TEXT)

    def run_validation(self, data: Any = s.empty) -> str:
        return " ".join((super().run_validation(data) or "").split())


class PatientChangeSerializer(Input):
    identifier = _Text()
    issuer = _Text()
    family_name = _Text()
    given_name = _Text()
    middle_name = _Text()
    birth_date = s.DateField(required=False, allow_null=True)
    sex = s.ChoiceField(["M", "F", "O"], required=False, allow_null=True, allow_blank=True)

    def validate_sex(self, sex: str | None) -> str:
        return sex or ""


class WhoseSerializer(PatientChangeSerializer):
    id = s.UUIDField(required=False, help_text="A patient of the team, in place of the details.")
    middle_name = None  # type: ignore[assignment]

    def run_validation(self, data: Any = s.empty) -> Whose:
        given = super().run_validation({"id": data} if isinstance(data, str) else data)
        if given is None:
            return None
        if ("id" in given and len(given) > 1) or not (given.get("id") or given.get("identifier")):
            raise s.ValidationError("Send either a patient's id, or an identifier with details.")
        born = given.get("birth_date")
        return given.get("id") or patient_from({**given, "birth_date": born and born.isoformat()})


class AttachmentChangeSerializer(Input):
    patient = WhoseSerializer(allow_null=True, help_text="Null for nobody.")


class CorrectionSerializer(Input):
    patient = WhoseSerializer(required=False, allow_null=True, help_text="Null for nobody.")
    acquired_at = Moment(
        required=False, allow_null=True, help_text="ISO 8601; the offset is optional."
    )
    accession = _Text()
    revert = s.ListField(
        child=s.ChoiceField(list(amendments.NOUNS)),
        required=False,
        help_text="The corrections to withdraw, so that the file and the submission count again.",
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if both := attrs.keys() & set(attrs.get("revert", ())):
            raise s.ValidationError(f"Either correct or revert {min(both)}, not both.")
        return attrs


class MergeSerializer(Input):
    into = s.UUIDField(help_text="The patient who stays, and whose details count.")


class ErasureRequestSerializer(Input):
    preview = s.CharField(
        max_length=64,
        help_text="From `GET patients/{id}/erasure`.",
        error_messages={"required": "Get it from the patient's erasure, which shows what will go."},
    )
    attachments = s.ListField(
        child=s.UUIDField(),
        required=False,
        max_length=MOST_OFFERED,
        help_text="Those of the preview's `unassigned_attachments` that go too. Repeat for each.",
    )


class PatientRecordSerializer(s.ModelSerializer):
    acquired_at = outputs.OptionalText(source="start")
    accession = outputs.OptionalText()
    device = outputs.OptionalText()
    corrected = s.ListField(child=s.CharField(), help_text="As in the record itself.")

    class Meta:
        model = StoredRecord
        fields = ("id", "name", "acquired_at", "accession", "device", "corrected", "created_at")
        read_only_fields = fields


class PatientAttachmentSerializer(s.ModelSerializer):
    path = outputs.Readable()
    bytes = s.IntegerField(source="size")

    class Meta:
        model = Attachment
        fields = ("id", "path", "bytes", "record", "batch", "created_at")
        read_only_fields = fields


class PatientSerializer(RecordPatientSerializer):
    middle_name = outputs.OptionalText()
    merged_into = s.UUIDField(source="merged_into_id", allow_null=True)
    merged = s.SerializerMethodField(help_text="The patients who were merged into this one.")
    conflicts = s.SerializerMethodField(
        help_text="The patients with the same identifier and another name or birth date, "
        "until the conflict is confirmed or dismissed."
    )
    records = s.SerializerMethodField(help_text=f"The latest {MOST_LISTED} by acquisition.")
    attachments = s.SerializerMethodField(help_text="Likewise, with those of its records.")
    hold = s.SerializerMethodField(help_text="Whether a legal hold covers the patient.")

    def get_hold(self, patient: Patient) -> bool:
        return holds.covering(patient.current).exists()

    @extend_schema_field(RecordPatientSerializer(many=True))
    def get_merged(self, patient: Patient) -> Any:
        return RecordPatientSerializer(relations.with_merged(patient)[1:], many=True).data

    @extend_schema_field(RecordPatientSerializer(many=True))
    def get_conflicts(self, patient: Patient) -> Any:
        return RecordPatientSerializer(relations.rivals(patient), many=True).data

    @extend_schema_field(PatientRecordSerializer(many=True))
    def get_records(self, patient: Patient) -> Any:
        return PatientRecordSerializer(selectors.records_of(patient)[:MOST_LISTED], many=True).data

    @extend_schema_field(PatientAttachmentSerializer(many=True))
    def get_attachments(self, patient: Patient) -> Any:
        found = selectors.attachments_of(patient)[:MOST_LISTED]
        return PatientAttachmentSerializer(found, many=True).data


class ErasureSerializer(s.Serializer):
    preview = s.CharField(source="token", help_text="Send it with `DELETE patients/{id}`.")
    patient = RecordPatientSerializer()
    merged = RecordPatientSerializer(many=True)
    records = PatientRecordSerializer(many=True)
    results = s.ListField(child=s.UUIDField())
    attachments = PatientAttachmentSerializer(many=True)
    unassigned_attachments = PatientAttachmentSerializer(
        source="unassigned",
        many=True,
        help_text=f"Nobody's, of its batches; {MOST_OFFERED} at most. They go only if named.",
    )
    unassigned_count = s.IntegerField()
    copies = PatientRecordSerializer(
        many=True, help_text="Records with the same bytes that are not this patient's. They stay."
    )
