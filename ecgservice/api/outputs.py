"""What callers get."""

from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema_serializer
from rest_framework import serializers as s

from ecgservice.api import examples
from ecgservice.archive.jobs.batches import FILE_KINDS
from ecgservice.archive.models import (
    Attachment,
    Deletion,
    Job,
    Keep,
    Result,
    Source,
    StoredRecord,
    readable,
)
from ecgservice.work.models import JobState


class OptionalText(s.CharField):
    """A column holds "" for nothing; the API always says null."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_null=True, read_only=True, **kwargs)

    def to_representation(self, value: str) -> Any:
        return value or None


class Readable(s.CharField):
    """JSON cannot hold the bytes of a path that are not UTF-8, so they are read as Latin-1."""

    def to_representation(self, value: str) -> str:
        return readable(value)


class LeadSerializer(s.Serializer):
    name = s.CharField()
    rate = s.FloatField()
    samples = s.IntegerField()
    unit = s.CharField()
    bits = s.IntegerField()
    ecg = s.BooleanField()


class FileSerializer(s.Serializer):
    name = Readable()
    path = Readable(
        required=False,
        help_text="As uploaded, with its folders. A receipt has it only where it is not the name.",
    )
    bytes = s.IntegerField(source="size")
    sha256 = s.CharField()


class RecordPatientSerializer(s.Serializer):
    id = s.UUIDField(help_text="Ours, and safe in a URL.")
    identifier = s.CharField()
    issuer = OptionalText()
    family_name = OptionalText()
    given_name = OptionalText()
    birth_date = s.DateField(allow_null=True)
    sex = OptionalText(help_text="M, F, or O for other.")
    in_conflict = s.BooleanField(
        help_text="Whether records with this identifier differ in name or birth date, unconfirmed."
    )


@extend_schema_serializer(examples=examples.answers(Record=examples.RECORD))
class RecordSerializer(s.ModelSerializer):
    external_id = OptionalText()
    files = FileSerializer(many=True)
    leads = LeadSerializer(many=True)
    warnings = s.ListField(child=s.CharField())
    duplicate_of = s.UUIDField(
        allow_null=True, help_text="The team's oldest record with the same bytes, if it is another."
    )
    verified_at = s.DateTimeField(
        allow_null=True, help_text="When its stored files and results were last read back."
    )
    lossy = OptionalText(help_text="How the uploaded samples already differed from the recorded.")
    team_timezone = OptionalText(help_text="The team's default when the record arrived.")
    damaged = s.BooleanField(help_text="Whether any of them is known to be damaged.")
    hold = s.BooleanField(help_text="Whether a legal hold covers it: its own, or its patient's.")
    misread = OptionalText(
        help_text="How today's reader differs from the stored reading. A new job reads it again."
    )
    patient = RecordPatientSerializer(allow_null=True, read_only=True)
    acquired_at = OptionalText(
        source="start", help_text="In ISO 8601, with an offset only if one is known."
    )
    accession = OptionalText()
    device = OptionalText(help_text="Its manufacturer and model.")
    corrected = s.ListField(
        child=s.CharField(), help_text="Which of patient, acquired_at and accession were corrected."
    )

    class Meta:
        model = StoredRecord
        fields = (
            *("id", "external_id", "name", "created_at", "synthetic", "uploaded_bytes", "files"),
            *("duration_s", "leads", "warnings", "source", "original", "duplicate_of", "batch"),
            *("verified_at", "damaged", "misread", "hold"),
            *("patient", "acquired_at", "accession", "device", "corrected"),
            *("dropped_at", "lossy", "team_timezone"),
        )
        read_only_fields = fields


@extend_schema_serializer(examples=examples.answers(Attachment=examples.ATTACHMENT))
class AttachmentSerializer(s.ModelSerializer):
    name = Readable()
    path = Readable()
    bytes = s.IntegerField(source="size")
    reason = s.CharField(help_text="Why it was not read as a recording, in words for a person.")
    patient = s.UUIDField(source="whose_id", allow_null=True, help_text="Its own, or its record's.")
    hold = s.BooleanField(help_text="Whether a legal hold covers it.")

    class Meta:
        model = Attachment
        fields = (
            *("id", "name", "path", "bytes", "sha256", "reason"),
            *("batch", "record", "patient", "source", "created_at", "hold"),
        )
        read_only_fields = fields


class FileCountsSerializer(s.Serializer):
    total = s.IntegerField(help_text="The sum of the others. A zip counts as its members.")
    recording = s.IntegerField(help_text="The files of its records.")
    attachment = s.IntegerField()
    duplicate = s.IntegerField(help_text="Skipped on request.")
    deleted = s.IntegerField(help_text="Since they arrived.")


@extend_schema_serializer(examples=examples.answers(Batch=examples.BATCH_STATE))
class BatchSerializer(s.Serializer):
    id = s.UUIDField()
    created_at = s.DateTimeField()
    source = s.ChoiceField(  # type: ignore[assignment]
        Source.choices, allow_null=True, help_text="Null for jobs on records that were stored."
    )
    finished = s.BooleanField(source="is_finished", help_text="Whether every job has ended.")
    jobs = s.DictField(source="job_counts", child=s.IntegerField(), help_text="Counts by state.")
    files = FileCountsSerializer(source="counts")


@extend_schema_serializer(examples=examples.answers(File=examples.BATCH_FILE))
class BatchFileSerializer(s.Serializer):
    path = Readable()
    bytes = s.IntegerField(source="size")
    sha256 = s.CharField()
    kind = s.ChoiceField(FILE_KINDS)
    reason = OptionalText(help_text="Why it got no job, or why its job failed.")
    record = s.UUIDField(
        source="record_id",
        allow_null=True,
        help_text="The record that it belongs to, or that has the same bytes.",
    )
    job = s.UUIDField(allow_null=True, help_text="Its record's latest job in this batch.")
    state = s.ChoiceField(JobState.choices, allow_null=True, help_text="Of that job.")
    attachment = s.UUIDField(allow_null=True)


class ObstacleSerializer(s.Serializer):
    code = s.CharField(help_text="That of a doubt, or else legal_hold or dropping_forbidden.")
    text = s.CharField(help_text="In words for a person.")


@extend_schema_serializer(
    examples=examples.answers(Succeeded=examples.JOB, Failed=examples.FAILED_JOB)
)
class JobSerializer(s.ModelSerializer):
    external_id = OptionalText()
    result = s.SerializerMethodField()
    options = s.DictField()
    error = OptionalText(help_text="Why the job failed, in words for a person.")
    error_code = OptionalText()
    nearest_target = OptionalText(help_text="Where the target could not be reached.")
    needs = s.ListField(child=s.CharField(), help_text="With missing_facts: the fields to send.")
    ecg = s.ListField(
        source="ecg_leads", child=s.CharField(), allow_null=True, help_text="As submitted."
    )
    facts = s.DictField(
        source="signal_parameters", help_text="The fs, unit, gain and timezone that were given."
    )
    keep = s.ChoiceField(Keep.values, help_text="As submitted.")
    kept_because = ObstacleSerializer(
        many=True, allow_null=True, help_text="Why the original stayed in spite of keep=result."
    )

    class Meta:
        model = Job
        fields = (
            *("id", "external_id", "state", "progress"),
            *("error", "error_code", "nearest_target", "needs"),
            *("record", "result", "batch", "retry_of", "target", "codec", "options"),
            *("ecg", "facts", "attempts", "created_at", "started_at", "finished_at"),
            *("keep", "kept_because"),
        )
        read_only_fields = fields

    def get_result(self, job: Job) -> UUID | None:
        return job.result.id if hasattr(job, "result") else None


class DuplicateSerializer(s.Serializer):
    path = Readable()
    record = s.UUIDField(source="record_id", help_text="The record that has the same bytes.")


class ReceiptSerializer(s.Serializer):
    received = FileSerializer(
        many=True, required=False, help_text="The uploaded files as they arrived, zips unopened."
    )
    skipped = s.ListField(
        child=s.CharField(),
        required=False,
        help_text="The paths of the files that got no job: attachments, and skipped duplicates.",
    )
    duplicates = DuplicateSerializer(
        many=True, required=False, help_text="The files that `duplicates=skip` did not store."
    )


class AcceptedJobSerializer(JobSerializer, ReceiptSerializer):
    class Meta(JobSerializer.Meta):
        fields = (*JobSerializer.Meta.fields, "received", "skipped", "duplicates")  # type: ignore[assignment]


class AcceptedBatchSerializer(ReceiptSerializer):
    id = s.UUIDField()
    jobs = JobSerializer(many=True)


class ReviewSerializer(s.Serializer):
    created_at = s.DateTimeField()
    username = s.CharField()
    note = s.CharField(allow_blank=True)


@extend_schema_serializer(examples=examples.answers(Result=examples.RESULT))
class ResultSerializer(s.ModelSerializer):
    external_id = OptionalText(source="job.external_id")
    sha256 = s.CharField(source="blob.sha256", help_text="Of the .ecgz.")
    warnings = s.ListField(child=s.CharField())
    outdated = s.BooleanField(help_text="Whether its record has since been read differently.")
    lossy_input = OptionalText(
        source="record.lossy", help_text="The record's `lossy`. No figure here includes that loss."
    )
    ecg_assumed = s.ListField(
        child=s.CharField(),
        allow_null=True,
        help_text="The leads that were taken as ECG although nothing says that they are. "
        "Null if the report is damaged.",
    )
    samples_only_bytes = s.IntegerField(
        allow_null=True, help_text="For files that are stored whole: the size at the target max=0."
    )
    original_dropped = s.BooleanField(
        source="record.is_dropped", help_text="Whether its record has only lossy results left."
    )
    review = ReviewSerializer(allow_null=True, help_text="Who has marked it as looked at.")

    class Meta:
        model = Result
        fields = (
            *("id", "external_id", "record", "job", "created_at", "codec", "target", "lossless"),
            *("bytes", "sha256", "ratio", "prd", "prdn", "rms_uv", "max_uv", "verdict", "warnings"),
            *("outdated", "lossy_input", "ecg_assumed", "samples_only_bytes", "review"),
            "original_dropped",
        )
        read_only_fields = fields


class ComparisonEntrySerializer(s.Serializer):
    codec = s.CharField()
    job = JobSerializer(source="*")
    result = ResultSerializer(allow_null=True)


@extend_schema_serializer(examples=examples.answers(Comparison=examples.COMPARISON))
class ComparisonSerializer(s.Serializer):
    id = s.UUIDField(help_text="Also the batch of its jobs.")
    record = s.UUIDField()
    target = s.CharField()
    finished = s.BooleanField(help_text="Whether every job has ended.")
    entries = ComparisonEntrySerializer(many=True, help_text="The smallest result first.")
    left_out = s.DictField(child=s.CharField(), help_text="Why a codec cannot take part, by name.")


class AcceptedComparisonSerializer(ComparisonSerializer, ReceiptSerializer):
    pass


@extend_schema_serializer(examples=examples.answers(Deletion=examples.DELETION))
class DeletionSerializer(s.ModelSerializer):
    external_id = OptionalText()

    class Meta:
        model = Deletion
        fields = read_only_fields = ("id", "kind", "record", "external_id", "created_at")


def _trace(help_text: str) -> s.ListField:
    return s.ListField(child=s.FloatField(allow_null=True), help_text=help_text)


class TracesSerializer(s.Serializer):
    name = s.CharField()
    unit = s.CharField(allow_null=True, help_text="Null without a calibration: ADC steps.")
    rate = s.FloatField()
    ecg = s.BooleanField()
    start = s.FloatField(help_text="The time of the first value.")
    step = s.FloatField(help_text="Seconds from one value to the next.")
    decimated = s.BooleanField(help_text="Whether each pair of values is a stretch's extremes.")
    invalid = s.ListField(
        child=s.ListField(child=s.FloatField(), min_length=2, max_length=2),
        help_text="The start and end of each run of values that stand for any invalid sample.",
    )
    original = _trace("Null stands for an invalid sample. All are null if it was dropped.")
    decoded = _trace("Null stands for an invalid sample.")
    error = _trace("Decoded minus original, taken before decimation.")


class BeatWavesSerializer(s.Serializer):
    """Times in seconds; null where the beat has no such wave."""

    p_onset = s.FloatField(allow_null=True)
    p_peak = s.FloatField(allow_null=True)
    p_end = s.FloatField(allow_null=True)
    qrs_onset = s.FloatField(allow_null=True)
    qrs_end = s.FloatField(allow_null=True)
    t_peak = s.FloatField(allow_null=True)
    t_end = s.FloatField(allow_null=True)


class WavesSerializer(s.Serializer):
    original = BeatWavesSerializer(many=True)
    decoded = BeatWavesSerializer(many=True, help_text="The same beats, in the same order.")


class GapSerializer(s.Serializer):
    time = s.FloatField()
    duration = s.FloatField(help_text="Seconds for which the recorder paused.")


class AnnotationSerializer(s.Serializer):
    time = s.FloatField()
    duration = s.FloatField()
    text = s.CharField(allow_blank=True, help_text="The label, such as N or V.")
    note = s.CharField(allow_blank=True)
    annotator = s.CharField(allow_blank=True, help_text="The name of its set, such as atr.")


@extend_schema_serializer(examples=examples.answers(Window=examples.WAVEFORM))
class WaveformSerializer(s.Serializer):
    start = s.FloatField()
    end = s.FloatField()
    duration_s = s.FloatField(help_text="Of the whole record.")
    longest_window_s = s.FloatField()
    longest_decoded_s = s.FloatField(help_text="A longer window comes from the stored overview.")
    original_dropped = s.BooleanField(help_text="Whether original and error hold only nulls.")
    leads = TracesSerializer(many=True)
    waves = WavesSerializer(allow_null=True)
    gaps = GapSerializer(many=True)
    annotations = AnnotationSerializer(many=True)
    annotations_left_out = s.IntegerField()


class CodecSerializer(s.Serializer):
    name = s.CharField()
    summary = s.CharField()
    targets = s.ListField(child=s.CharField())
    options = s.ListField(child=s.DictField())
    unavailable = s.CharField(
        allow_null=True, help_text="Why the codec cannot run here, and how to install it."
    )


class CodecFiguresSerializer(s.Serializer):
    codec = s.CharField()
    lossless = s.BooleanField()
    results = s.IntegerField()
    total_bytes = s.IntegerField()
    mean_ratio = s.FloatField()
    mean_prdn = s.FloatField(allow_null=True)
    mean_rms_uv = s.FloatField(allow_null=True)


@extend_schema_serializer(examples=examples.answers(Summary=examples.SUMMARY))
class SummarySerializer(s.Serializer):
    records = s.IntegerField()
    results = s.IntegerField()
    uploaded_bytes = s.IntegerField()
    stored_bytes = s.IntegerField(help_text="Lossless copies, other results and staged uploads.")
    saved_bytes = s.IntegerField(
        help_text="Uploaded minus stored, so before the database's own needs; may be negative."
    )
    database_bytes = s.IntegerField(
        help_text="On disk, with rows and indexes. Estimated where teams share the database."
    )
    saved_on_disk_bytes = s.IntegerField(help_text="Uploaded minus database; may be negative.")
    freeable_bytes = s.IntegerField(help_text="The most that one retention rule could still free.")
    jobs = s.DictField(child=s.IntegerField(), help_text="Counts by state.")
    verdicts = s.DictField(child=s.IntegerField(), help_text="Counts of results.")
    codecs = CodecFiguresSerializer(many=True)
