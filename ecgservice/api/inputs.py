"""What callers send."""

import datetime as dt
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.http import QueryDict
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.exceptions import ParseError
from rest_framework.fields import SkipField
from rest_framework.parsers import JSONParser
from rest_framework.request import Request

import ecgcodecs
from ecgcodecs import UsageError
from ecgservice.api.access import member_of
from ecgservice.archive.intake import IncomingFile, require_checksums
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import LONGEST_TEXT, Encoding, Keep, Review
from ecgservice.gate.bodies import incoming

_CSRF = "csrfmiddlewaretoken"
_MAY_BE_EMPTY: dict[str, Any] = {"required": False, "allow_blank": True, "allow_null": True}
_TARGETS = ", ".join(kind.example for kind in ecgcodecs.TARGET_KINDS.values())
_CODECS = ", ".join(codec["name"] for codec in ecgcodecs.describe_codecs())


_JSON_TYPES: dict[Any, tuple[str, tuple[type, ...]]] = {
    serializers.CharField | serializers.UUIDField: ("a string", (str,)),
    serializers.IntegerField | serializers.FloatField: ("a number", (int, float)),
    serializers.BooleanField: ("true or false", (bool,)),
}


class Input(serializers.Serializer):
    # Refuses what Django REST framework would ignore or convert: a misspelt `target` must not
    # quietly mean lossless, nor an empty `external_id` every job. (A docstring here would become
    # the OpenAPI description of every request.)

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            names = sorted(n for n in data if n != _CSRF or not isinstance(data[n], str))
            if faults := {name: [fault] for name in names if (fault := self._fault(data, name))}:
                raise serializers.ValidationError(faults)
        return super().to_internal_value(data)

    def _fault(self, data: Mapping[str, Any], name: str) -> str | None:
        if name not in self.fields:
            return f"There is no such field. The fields are {', '.join(self.fields)}."
        field = self.fields[name]
        if not isinstance(data, QueryDict):
            return _wrong_type(field, data[name])
        if "" in data.getlist(name) and not getattr(field, "allow_blank", False):
            return "It is empty. Give it a value, or leave it out."
        if len(data.getlist(name)) > 1 and not isinstance(field, serializers.ListField):
            return "It may be sent only once."
        return None

    @classmethod
    def read(cls, data: Any) -> dict[str, Any]:
        serializer = cls(data=data)
        serializer.is_valid(raise_exception=True)
        return dict(serializer.validated_data)


def _wrong_type(field: serializers.Field, value: Any) -> str | None:
    if isinstance(field, serializers.ListField) and isinstance(value, list):
        return next(filter(None, (_wrong_type(field.child, item) for item in value)), None)
    for kind, (wording, types) in _JSON_TYPES.items():
        if isinstance(field, kind) and value is not None and type(value) not in types:
            return f"Send {wording}."
    return None


class Finite(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        value = super().to_internal_value(data)
        if not math.isfinite(value):
            self.fail("invalid")
        return value


class Seconds(Finite):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=0, required=False, **kwargs)


class Flag(serializers.BooleanField):
    """Absent stays absent, where a form's checkbox would read as false."""

    default_empty_html = serializers.empty


@extend_schema_field({"type": "object", "additionalProperties": True})
class Options(serializers.Field):
    """A JSON object; in a form, its text."""

    def to_internal_value(self, data: Any) -> dict[str, Any]:
        try:
            options = json.loads(data) if isinstance(data, str) else data
        except (ValueError, RecursionError):
            options = None
        if not isinstance(options, dict):
            raise serializers.ValidationError('Send a JSON object, such as {"name": 1}.')
        return options


class Checksum(serializers.RegexField):
    def __init__(self, **kwargs: Any) -> None:
        message = "A SHA-256 is 64 hexadecimal digits."
        super().__init__("^[0-9a-fA-F]{64}$", error_messages={"invalid": message}, **kwargs)


@extend_schema_field(str)
class ExactPath(serializers.Field):
    """Unlike other text, it keeps its outer spaces, and bytes that are not UTF-8."""

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            raise serializers.ValidationError("Send a string.")
        return data


@extend_schema_field(str)
class Moment(serializers.Field):
    """A time in ISO 8601. Unlike a `DateTimeField`, it gives no zone to a time that has none."""

    def to_internal_value(self, data: Any) -> dt.datetime:
        try:
            return dt.datetime.fromisoformat(data)
        except (TypeError, ValueError):
            raise serializers.ValidationError(
                "Send a time such as 2024-03-15T09:30:00, with an offset if you know it."
            ) from None


class SuppliedPatientSerializer(Input):
    identifier = serializers.CharField(max_length=LONGEST_TEXT)
    issuer = serializers.CharField(max_length=LONGEST_TEXT, **_MAY_BE_EMPTY)
    family_name = serializers.CharField(max_length=LONGEST_TEXT, **_MAY_BE_EMPTY)
    given_name = serializers.CharField(max_length=LONGEST_TEXT, **_MAY_BE_EMPTY)
    birth_date = serializers.DateField(required=False, allow_null=True)
    sex = serializers.ChoiceField(["M", "F", "O"], **_MAY_BE_EMPTY)


@extend_schema_field({"type": "object", "additionalProperties": True})
class SuppliedPatient(serializers.Field):
    """A JSON object; in a form, its text."""

    def to_internal_value(self, data: Any) -> dict[str, str]:
        try:
            fields = Options().to_internal_value(data)
        except serializers.ValidationError:
            example = '{"identifier": "T-1", "family_name": "Test"}'
            raise serializers.ValidationError(f"Send a JSON object, such as {example}.") from None
        if not fields:  # As forms that are generated from the schema send it.
            raise SkipField
        patient = SuppliedPatientSerializer(data=fields)
        if not patient.is_valid():
            faults = [f"{name}: {errors[0]}" for name, errors in patient.errors.items()]
            raise serializers.ValidationError(faults)
        return {name: str(value) for name, value in patient.validated_data.items() if value}


@dataclass(frozen=True)
class Asked:
    """A submission. It has either files or records."""

    files: list[IncomingFile]
    records: list[UUID]
    request: JobRequest


class SubmissionFields(Input):
    files = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True),
        required=False,
        help_text="The files of a recording, or a zip or tar of them. Repeat the field for each.",
    )
    paths = serializers.ListField(
        child=ExactPath(),
        required=False,
        help_text="Of each file, in their order, with any folders. By default its filename.",
    )
    sha256 = serializers.ListField(
        child=Checksum(),
        required=False,
        help_text="Of each file, in their order. If one differs, nothing is stored.",
    )
    external_id = serializers.CharField(
        required=False,
        max_length=255,
        help_text="Your own name for the submission, to find it by. It must not be patient data.",
    )
    target = serializers.CharField(default="lossless", help_text=f"Written as: {_TARGETS}.")
    ecg = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="The names of the leads to take as ECG, where the service's own choice is wrong.",
    )
    fs = serializers.FloatField(required=False, help_text="Hz, for files that state no rate.")
    unit = serializers.CharField(
        required=False, max_length=32, help_text="Such as mV or uV, for files that state none."
    )
    gain = serializers.FloatField(
        required=False, help_text="How much of such a file's numbers makes one unit; by default 1."
    )
    timezone = serializers.CharField(
        required=False,
        max_length=64,
        help_text="Such as Europe/Berlin or +01:00, for files that state none. "
        "By default the team's.",
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        files, record = attrs.get("files"), attrs.get("record")
        if files and record:
            raise serializers.ValidationError("Send either files or record, not both.")
        if not files and not record:
            raise serializers.ValidationError(
                "The upload is empty. Send files as multipart form data, or a stored record's id "
                "as record."
            )
        return attrs

    @classmethod
    def read_submission(cls, request: Request, compare: bool = False) -> Asked:
        key, given = _idempotency_key(request), cls.read(request.data)
        record = given.get("record", [])
        parameters: dict[str, Any] = {
            name: given[name] for name in ("fs", "unit", "gain", "timezone") if name in given
        }
        codec, options = given.get("codec", "auto"), given.get("options", {})
        keep = given.get("keep", Keep.ORIGINAL.value)
        supplied: dict[str, Any] = {
            name: given[name] for name in ("patient", "accession") if name in given
        }
        if "acquired_at" in given:
            supplied["acquired_at"] = given["acquired_at"].isoformat()
        job_request = JobRequest(
            member_of(request),
            Encoding(given["target"], codec, options, given.get("ecg"), parameters, keep),
            external_id=given.get("external_id", ""),
            idempotency_key=key,
            compare=compare,
            skip_duplicates=given.get("duplicates") == "skip",
            supplied=supplied,
        )
        files = incoming(given.get("files", []), given.get("paths", ()))
        require_checksums(files, given.get("sha256", ()))
        return Asked(files, record if isinstance(record, list) else [record], job_request)


class EncodingFields(SubmissionFields):
    codec = serializers.CharField(default="auto", help_text=f"One of {_CODECS}.")
    options = Options(required=False, help_text="The codec's options; `GET codecs` lists them.")
    keep = serializers.ChoiceField(
        Keep.values,
        default=Keep.ORIGINAL.value,
        help_text="With result, only the lossy result is kept, and the upload can never be given "
        "back. If anything speaks against that, both stay and the job's `kept_because` says why.",
    )
    duplicates = serializers.ChoiceField(
        ["store", "skip"],
        default="store",
        help_text="With skip, a recording whose bytes the team already has is not stored again.",
    )
    patient = SuppliedPatient(
        required=False,
        help_text="For one recording whose file states none: identifier, and any of issuer, "
        "family_name, given_name, birth_date and sex.",
    )
    acquired_at = Moment(required=False, help_text="Likewise, in ISO 8601.")
    accession = serializers.CharField(
        required=False, max_length=LONGEST_TEXT, help_text="Likewise."
    )


class CompareSerializer(SubmissionFields):
    record = serializers.UUIDField(required=False, help_text="A stored record, in place of files.")


class EncodeSerializer(EncodingFields, CompareSerializer):
    pass


class BatchSerializer(EncodingFields):
    record = serializers.ListField(
        child=serializers.UUIDField(),
        required=False,
        max_length=1000,
        help_text="Stored records, in place of files. Repeat the field for each.",
    )


class ExportSerializer(Input):
    start = Seconds(help_text="Seconds from the start of the record.")
    end = Seconds()
    identifiers = Flag(
        required=False,
        help_text="False leaves out patient fields, the record's name and date, and free text.",
    )

    def get_fields(self) -> dict[str, Any]:
        # `as` is a keyword, so it cannot be declared like the others.
        formats = ", ".join(ecgcodecs.EXPORT_FORMATS)
        as_format = serializers.ChoiceField(
            ecgcodecs.EXPORT_FORMATS,
            source="as_format",
            required=False,
            help_text="By default original for a whole lossless file, otherwise wfdb.",
            error_messages={"invalid_choice": f"Unknown format. The formats are {formats}."},
        )
        return {"as": as_format, **super().get_fields()}


class DecodeSerializer(ExportSerializer):
    file = serializers.FileField(help_text="An .ecgz.")
    sha256 = Checksum(required=False, help_text="Of the file. If it differs, nothing is decoded.")


class ReportFormatSerializer(Input):
    def get_fields(self) -> dict[str, Any]:
        as_format = serializers.ChoiceField(
            ["json", "csv", "pdf"],
            source="as_format",
            default="json",
            error_messages={"invalid_choice": "Unknown format. The formats are json, csv, pdf."},
        )
        return {"as": as_format}


class WindowSerializer(Input):
    start = Seconds(default=0.0)
    end = Seconds(default=None, help_text="By default 10 s after start.")
    points = serializers.IntegerField(
        min_value=2, max_value=20_000, default=4000, help_text="The most values in one trace."
    )
    waves = serializers.BooleanField(
        default=False, help_text="Whether to find each beat's P, QRS and T boundaries."
    )


class ReviewNoteSerializer(Input):
    note = serializers.CharField(default="", allow_blank=True, max_length=Review.LONGEST_NOTE)


class LeadChoiceSerializer(Input):
    lead = serializers.CharField(required=False, help_text="By default every ECG lead.")


class PageSerializer(Input):
    cursor = serializers.CharField(
        required=False, allow_blank=True, help_text="From an earlier answer."
    )
    limit = serializers.IntegerField(
        min_value=1, max_value=1000, required=False, help_text="The page size; by default 100."
    )


def _idempotency_key(request: Request) -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not 0 < len(key.strip('"')) <= len(key) <= 255:
        raise UsageError("An Idempotency-Key has 1 to 255 characters, such as a UUID.")
    # Some clients quote it, as a structured field.
    return key and key.strip('"')


class BoundedJSONParser(JSONParser):
    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        # Only `body` is held to DATA_UPLOAD_MAX_MEMORY_SIZE, and not every release reads it.
        body = io.BytesIO(parser_context["request"].body)
        try:
            return super().parse(body, media_type, parser_context)
        except RecursionError:
            raise ParseError("The JSON is nested too deeply.") from None
