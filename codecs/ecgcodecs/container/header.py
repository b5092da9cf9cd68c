"""The header frame: everything about a record except its samples and annotations."""

import datetime as dt
import re
import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from ecgcodecs import metering
from ecgcodecs.binary import Reader
from ecgcodecs.container.pieces import compress, decompress
from ecgcodecs.errors import DamagedFileError, FormatError, NewerFormatError, UsageError
from ecgcodecs.record import Calibration, Gap, Group, Lead, Record, Samples
from ecgcodecs.record.repeats import MOST_REPEATS, repeats_in
from ecgcodecs.record.units import named_as_ecg
from ecgcodecs.targets import TARGET_KINDS, Target

MOST_LEADS = 4096
MOST_TRACK_LEADS = 16
MOST_CHUNK_SAMPLES = 1 << 21
_LONGEST_JSON = 1 << 25
_VALUE_BYTES = 200
"""The memory of one JSON value, as it is parsed and then converted."""
_RAW_BYTE = re.compile("[\udc80-\udcff]")
_ESCAPE = re.compile("%([89A-F][0-9A-F])")

# Fixed in size, so that a header is as long at one target as at any other.
_FIXED = struct.Struct("<BBBd")

# Part of the format: a changed byte makes every stored header unreadable.
_DICTIONARY = (
    b'"warnings":["The checksum of "],"gaps":[[],"groups":["median"],"metadata":{"manufacturer":"'
    b'"device":"},"patient":{"id":"","name":"","birth_date":"","sex":"","age":"},"start":"20'
    b'"lossy":"lossy: ","options":{"effort":"fast"},"whole":true,"annotated":true,"comments":["'
    b'"recalibrations":[[]],"group":[0],"ecg":[false,true],"unit":["uV"],"gain":[null],"rate":[250]'
    b'"i","ii","iii","avr","avl","avf","v1","v2","v3","v4","v5","v6"],"rate":[1000],"length":['
    b'"original":{"format":"wfdb","files":{".hea":,".dat":120000},"digest":"'
    b'"MLII","ECG"],"rate":[360],"gain":[200],"baseline":[1024],"bits":[11],"adc_zero":[1024],'
    b'"invalid_code":[-2048]}}"aVR","aVL","aVF",{"name":"record","uploaded_bytes":'
    b',"leads":{"name":["I","II","III","AVR","AVL","AVF","V1","V2","V3","V4","V5","V6"],'
    b'"rate":[500],"length":[5000],"chunk":[5000],"gain":[1000],"bits":[16],'
    b'"invalid_code":[-32768]}}'
)

_Count = Annotated[int, Meta(ge=0, le=2**48)]
_Sample = Annotated[int, Meta(ge=-(2**31), le=2**31 - 1)]
_Repeats = Annotated[tuple[tuple[_Count, _Count, _Count], ...], Meta(max_length=MOST_REPEATS)]


class LeadEntry(Struct, kw_only=True):
    name: str
    rate: Annotated[float, Meta(ge=1e-9, le=1e9)]
    length: _Count
    chunk: Annotated[int, Meta(ge=1)]
    track: _Count = 0
    group: _Count = 0
    gain: float | None
    baseline: float = 0.0
    unit: str = "mV"
    bits: Annotated[int, Meta(ge=1, le=32)]
    adc_zero: _Sample = 0
    invalid_code: _Sample | None = None
    recalibrations: tuple[tuple[_Count, float | None, float], ...] = ()
    ecg: bool = True
    repeats: _Repeats = ()
    confirmed: bool = False
    """The format or the user says that it is ECG, where its name does not."""


class OriginalEntry(Struct, omit_defaults=True):
    format: str
    files: dict[str, _Count]
    digest: bytes
    whole: bool = False
    """The envelope is the files themselves, and there are no chunks."""
    fs: float | None = None
    unit: str | None = None
    gain: float | None = None
    """These three, with `whole`: what the user supplied, to read the files again."""
    samples_only_bytes: _Count | None = None
    """With `whole`: the size at the target `max=0`, unless that is more than the files."""
    escaped: bool = False
    """In the JSON, the names have %XX for each % and each byte that is not UTF-8."""
    reading: Annotated[int, Meta(ge=1)] = 1
    """With `whole`: the version of the readers that gives the samples."""


class Description(Struct, kw_only=True, omit_defaults=True):
    name: str
    uploaded_bytes: _Count | None = None
    leads: list[LeadEntry]
    groups: tuple[str, ...] = ()
    start: str | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    patient: dict[str, str] = {}
    metadata: dict[str, str] = {}
    comments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    lossy: str | None = None
    annotated: bool = False
    options: dict[str, str | int] = {}
    original: OriginalEntry | None = None


@dataclass(frozen=True)
class Track:
    """Leads of one rate and length that are cut into chunks together."""

    leads: tuple[int, ...]
    length: int
    chunk_length: int

    @property
    def chunk_count(self) -> int:
        return -(-self.length // self.chunk_length)

    def span(self, number: int) -> tuple[int, int]:
        return number * self.chunk_length, min((number + 1) * self.chunk_length, self.length)

    def chunks_in(self, start: int, stop: int) -> range:
        return range(start // self.chunk_length, -(-stop // self.chunk_length) * (start < stop))


@dataclass(frozen=True)
class Header:
    codec_number: int
    codec_version: int
    target: Target
    description: Description
    dictionary: bytes
    """Primes the compressor of the envelope, which repeats much of the header."""
    packed: bytes

    @classmethod
    def build(cls, number: int, version: int, target: Target, description: Description) -> "Header":
        original = description.original and _with_escapes(description.original)
        fields = msgspec.to_builtins(msgspec.structs.replace(description, original=original))
        fields["leads"] = _to_columns(fields["leads"])
        kind = list(TARGET_KINDS).index(target.kind)
        fixed = _FIXED.pack(number, version, kind, target.value)
        try:
            # Parsing what was just packed keeps an encoder from writing what no decoder accepts.
            return cls.parse(fixed + compress(msgspec.json.encode(fields), _DICTIONARY))
        except (DamagedFileError, UnicodeError) as error:
            cause = error.__cause__ or error
            raise FormatError(f"This record cannot be described in an .ecgz: {cause}") from None

    @classmethod
    def parse(cls, packed: bytes) -> "Header":
        reader = Reader(packed)
        number, version, kind, value = _FIXED.unpack(reader.take(_FIXED.size))
        if kind >= len(TARGET_KINDS):
            raise NewerFormatError.unknown(f"kind of target number {kind}")
        text = decompress(reader.rest(), _DICTIONARY, _LONGEST_JSON)
        metering.report(memory=_VALUE_BYTES * sum(map(text.count, b",[{")))
        try:
            fields = msgspec.json.decode(text, type=dict[str, Any])
            _require_known_fields(fields)
            columns = msgspec.convert(fields.get("leads"), dict[str, list[Any]])
            description = msgspec.convert({**fields, "leads": _to_rows(columns)}, Description)
            _check(description)
            description.original = description.original and _with_true_names(description.original)
            target = Target(list(TARGET_KINDS)[kind], value)
        except (msgspec.MsgspecError, ValueError, RecursionError, UsageError) as error:
            raise DamagedFileError(f"The .ecgz has a damaged header: {error}") from error
        return cls(number, version, target, description, _ENVELOPE_DICTIONARY + text, packed)

    @property
    def tracks(self) -> list[Track]:
        return _tracks(self.description.leads)

    @property
    def has_chunks(self) -> bool:
        return not (self.description.original and self.description.original.whole)

    @property
    def is_indexed(self) -> bool:
        """Files of several chunks end with a spare header and an index."""
        return self.has_chunks and any(track.chunk_count > 1 for track in self.tracks)


_ENVELOPE_DICTIONARY = (
    b"#Age: #Sex: Female Male #Dx: #Rx: Unknown\n#Hx: Unknown\n#Sx: Unknown\n"
    b".mat 16+24 1000/mV 16 0 .dat 212 200 11 1024 0 MLII\r\n.dat 16 1000.0(0)/mV 16 0 0 I\n"
)


def describe(record: Record, tracks: Sequence[Track], **more: Any) -> Description:
    """The description of a record whose leads all state their `bits`."""
    placed = {i: (number, track) for number, track in enumerate(tracks) for i in track.leads}
    groups = [0] * len(record.leads)
    groups += [number for number, group in enumerate(record.groups, 1) for _ in group.leads]
    leads = [
        LeadEntry(
            name=lead.name,
            rate=_short(lead.rate),
            length=len(lead),
            chunk=placed[index][1].chunk_length,
            track=placed[index][0],
            group=groups[index],
            gain=None if lead.gain is None else _short(lead.gain),
            baseline=_short(lead.baseline),
            unit=lead.unit,
            bits=int(lead.bits or 0),
            adc_zero=int(lead.adc_zero),
            invalid_code=None if lead.invalid_code is None else int(lead.invalid_code),
            recalibrations=tuple(
                (int(part.start), part.gain and _short(part.gain), _short(part.baseline))
                for part in lead.recalibrations
            ),
            ecg=bool(lead.is_ecg),
            repeats=tuple(repeats_in(lead.samples)),
            confirmed=lead.is_ecg and not (lead.is_assumed_ecg or named_as_ecg(lead.name)),
        )
        for index, lead in enumerate(record.all_leads)
    ]
    return Description(
        name=record.name,
        uploaded_bytes=record.uploaded_bytes,
        leads=leads,
        groups=tuple(group.name for group in record.groups),
        start=None if record.start is None else record.start.isoformat(),
        gaps=tuple((float(gap.at), float(gap.duration)) for gap in record.gaps),
        patient=dict(record.patient),
        metadata=dict(record.metadata),
        comments=tuple(record.comments),
        warnings=tuple(record.warnings),
        lossy=record.lossy,
        annotated=bool(record.annotations),
        **more,
    )


def build_record(description: Description, sources: Sequence[Samples]) -> Record:
    """The inverse of `describe`, but for annotations."""
    groups: list[list[Lead]] = [[] for _ in range(1 + len(description.groups))]
    for entry, samples in zip(description.leads, sources, strict=True):
        groups[entry.group].append(
            Lead(
                name=entry.name,
                rate=entry.rate,
                samples=samples,
                gain=entry.gain,
                baseline=entry.baseline,
                unit=entry.unit,
                bits=entry.bits,
                adc_zero=entry.adc_zero,
                invalid_code=entry.invalid_code,
                recalibrations=tuple(Calibration(*part) for part in entry.recalibrations),
                ecg=entry.ecg,
                assumed=entry.ecg and not (entry.confirmed or named_as_ecg(entry.name)),
            )
        )
    return Record(
        leads=tuple(groups[0]),
        name=description.name,
        start=_parse_start(description.start),
        groups=tuple(map(Group, description.groups, map(tuple, groups[1:]))),
        gaps=tuple(Gap(*gap) for gap in description.gaps),
        patient=description.patient,
        metadata=description.metadata,
        comments=description.comments,
        warnings=description.warnings,
        lossy=description.lossy,
        uploaded_bytes=description.uploaded_bytes,
    )


def _with_escapes(entry: OriginalEntry) -> OriginalEntry:
    """JSON cannot hold the lone surrogates that stand for bytes in a name."""
    if not any(map(_RAW_BYTE.search, entry.files)):
        return entry

    def escaped(name: str) -> str:
        return _RAW_BYTE.sub(lambda c: f"%{ord(c[0]) - 0xDC00:02X}", name.replace("%", "%25"))

    files = {escaped(name): size for name, size in entry.files.items()}
    return msgspec.structs.replace(entry, files=files, escaped=True)


def _with_true_names(entry: OriginalEntry) -> OriginalEntry:
    if not entry.escaped:
        return entry

    def true(name: str) -> str:
        return _ESCAPE.sub(lambda code: chr(0xDC00 + int(code[1], 16)), name).replace("%25", "%")

    return msgspec.structs.replace(entry, files={true(n): size for n, size in entry.files.items()})


def _short(value: float) -> float:
    """360.0 as 360: two bytes fewer."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)


def _parse_start(text: str | None) -> dt.datetime | dt.time | None:
    if text is None:
        return None
    return dt.datetime.fromisoformat(text) if "T" in text else dt.time.fromisoformat(text)


def _require_known_fields(fields: dict[str, Any]) -> None:
    parts: dict[type[Struct], object] = {
        Description: fields,
        LeadEntry: fields.get("leads"),
        OriginalEntry: fields.get("original"),
    }
    for kind, part in parts.items():
        if isinstance(part, dict) and (unknown := part.keys() - kind.__struct_fields__):
            raise NewerFormatError.unknown(f"the header field {min(unknown)[:40]!r}")


def _to_columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """A list per field: one value where all leads agree, and nothing where that is the default."""
    columns = {}
    for field in msgspec.structs.fields(LeadEntry):
        values = [row[field.name] for row in rows]
        if field.name == "name" or any(value != values[0] for value in values):
            columns[field.name] = values
        elif values and values[0] != field.default:
            columns[field.name] = values[:1]
    return columns


def _to_rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    count = len(columns.get("name", ()))
    if not 1 <= count <= MOST_LEADS:
        raise ValueError(f"it has {count} leads, and 1 to {MOST_LEADS} are allowed")
    if any(len(values) not in (1, count) for values in columns.values()):
        raise ValueError("its lead columns differ in length")
    rows = [{key: values[i % len(values)] for key, values in columns.items()} for i in range(count)]
    # A list that stands once for all leads is converted for each of them.
    items = sum(len(value) for row in rows for value in row.values() if isinstance(value, list))
    metering.report(memory=_VALUE_BYTES * items)
    return rows


def _tracks(leads: list[LeadEntry]) -> list[Track]:
    members = defaultdict(list)
    for index, lead in enumerate(leads):
        members[lead.track].append(index)
    if sorted(members) != list(range(len(members))):
        raise ValueError("its tracks are not numbered in sequence")
    return [
        Track(tuple(indices), leads[indices[0]].length, leads[indices[0]].chunk)
        for _, indices in sorted(members.items())
    ]


def _check(description: Description) -> None:
    leads = description.leads
    for track in _tracks(leads):
        if len({(leads[i].rate, leads[i].length, leads[i].chunk) for i in track.leads}) > 1:
            raise ValueError("the leads of a track differ in rate or length")
        count = len(track.leads)
        if count > MOST_TRACK_LEADS or count * track.chunk_length > MOST_CHUNK_SAMPLES:
            raise ValueError("its chunks are too large")
    groups = [lead.group for lead in leads]
    if groups != sorted(groups) or groups[0] != 0 or groups[-1] > len(description.groups):
        raise ValueError("its leads are not in the order of their groups")
    for lead in leads:
        starts = [part[0] for part in lead.recalibrations]
        if starts != sorted(starts) or 0 in (lead.gain, *(p[1] for p in lead.recalibrations)):
            raise ValueError(f"the calibration of lead {lead.name!r} makes no sense")
        end = 0
        for start, length, source in lead.repeats:
            if not (length and max(end, source + length) <= start <= lead.length - length):
                raise ValueError(f"the repeats of lead {lead.name!r} make no sense")
            end = start + length
    _parse_start(description.start)
