"""A record as FHIR R4: one Observation, or a Bundle of them where one cannot hold it."""

import datetime as dt
import hashlib
import json
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Exporter
from ecgcodecs.formats.fhir.description import Json, described, read_patient
from ecgcodecs.formats.fhir.terms import LOCAL_START, MDC_SYSTEM, UCUM_SYSTEM
from ecgcodecs.parsing.codes import MDC_POTENTIAL_BASE, lead_code, ucum_code
from ecgcodecs.parsing.comments import comment_lines, one_line
from ecgcodecs.parsing.documents.json_tree import Node
from ecgcodecs.parsing.files import CreateFile, Sink
from ecgcodecs.parsing.text import identifier
from ecgcodecs.record import Lead, Record

MOST_SAMPLES = 80_000
"""Of one lead in one Observation: a FHIR string holds 1 MB, and a sample takes up to 12 bytes."""
_SAME_SAMPLE = 1e-3
_CATEGORY = "http://terminology.hl7.org/CodeSystem/observation-category"


def _export(record: Record, create: CreateFile) -> list[str]:
    if not any(map(len, record.leads)):
        raise FormatError("The record has no samples, so there is nothing to write as FHIR.")
    stretches = list(pairwise(_cuts(record.leads, [gap.at for gap in record.gaps])))
    name = identifier(record.name, 100)
    with create(f"{name}.json") as sink:
        if len(stretches) == 1 and not record.groups:
            for text in _texts(*next(_observations(record, stretches))):
                sink.write(text)
        else:
            _write_bundle(sink, record, stretches)
    return list(_cautions(record, [first for first, _ in stretches]))


def _carried(record: Record) -> Record:
    start = record.start if isinstance(record.start, dt.datetime) else None
    return replace(record, start=start, annotations=())


export = Exporter("FHIR", _export, _carried)


def _cuts(leads: Sequence[Lead], pauses: Sequence[float]) -> list[float]:
    """The times where an Observation must end: at a pause, a new gain, or the longest string."""
    end = max(lead.duration for lead in leads)
    fastest = max(lead.rate for lead in leads)
    # Whole seconds suit leads of several rates, but a cut must fall on a sample.
    step = round(int(MOST_SAMPLES / fastest) * fastest) / fastest or MOST_SAMPLES / fastest
    changes = [part.start / lead.rate for lead in leads for part in lead.recalibrations]
    inner = {*pauses, *changes, *(step * n for n in range(1, int(end / step) + 1))}
    # One cut for each place in the samples, however the times were rounded.
    places = {tuple(lead.index_at(time) for lead in leads): time for time in sorted(inner)}
    lengths = tuple(map(len, leads))
    return [0.0, *(time for at, time in places.items() if any(at) and at != lengths), end]


def _write_bundle(sink: Sink, record: Record, stretches: Sequence[tuple[float, float]]) -> None:
    """An entry's URL follows from its content, so the same record gives the same file."""
    sink.write(b'{"resourceType": "Bundle", "type": "collection", "entry": [')
    digest, first = hashlib.sha256(), ""
    for observation, leads in _observations(record, stretches):
        if "derivedFrom" in observation:
            observation["derivedFrom"] = [{"reference": first}]
        sink.write(b',\n{"resource": ' if first else b'\n{"resource": ')
        for text in _texts(observation, leads):
            digest.update(text)
            sink.write(text)
        url = uuid.uuid5(uuid.NAMESPACE_URL, digest.hexdigest()).urn
        sink.write(f', "fullUrl": "{url}"}}'.encode())
        first = first or url
    sink.write(b"]}\n")


def _texts(observation: Json, leads: Sequence[Lead]) -> Iterator[bytes]:
    """One lead at a time, so that memory does not grow with their number."""
    yield json.dumps(observation)[:-1].encode() + b', "component": ['
    codes = [lead_code(lead.name) if lead.is_ecg else None for lead in leads]
    for place, (lead, code) in enumerate(zip(leads, codes, strict=True)):
        # Readers take components with the code of one lead as parts of that lead.
        own = code if code and codes.count(code) == 1 else 0
        concept = _concept(lead.name or f"signal {place}", own if lead.is_ecg else None)
        component = {"code": concept, "valueSampledData": _sampled_data(lead)}
        yield (",\n" if place else "\n").encode() + json.dumps(component).encode()
    yield b"\n]}\n"


def _observations(
    record: Record, stretches: Sequence[tuple[float, float]]
) -> Iterator[tuple[Json, list[Lead]]]:
    """Every one of them says that it is lossy. The first has the record's other notes too."""
    whole, person = described(record, whole=True), described(record, whole=False)
    notes = _noted(record, whole)
    repeated = [*comment_lines(Record((), lossy=record.lossy))]
    ecg = 0 if any(lead.is_ecg for lead in record.leads) else None
    concept = _concept("Sampled signals" if ecg is None else "Electrocardiogram", ecg)
    for first, last in stretches:
        observation = _observation(concept, *((person, repeated) if first else (whole, notes)))
        # The tolerance counts a pause whose time was merged with a neighbouring cut.
        paused = sum(gap.duration for gap in record.gaps if gap.at <= first + 1e-9)
        if isinstance(record.start, dt.datetime):
            _set_period(observation, record.start, first + paused, last + paused)
        yield observation, _between(record.leads, first, last)
    for group in record.groups:
        if not any(map(len, group.leads)):
            continue
        observation = _observation(_concept(group.name or "group", None), person, [])
        observation["derivedFrom"] = []
        for first, last in pairwise(_cuts(group.leads, ())):
            yield observation, _between(group.leads, first, last)


def _between(leads: Sequence[Lead], first: float, last: float) -> list[Lead]:
    return [lead.slice(lead.index_at(first), lead.index_at(last)) for lead in leads]


def _observation(concept: Json, elements: Json, notes: Sequence[str]) -> Json:
    observation: Json = {
        "resourceType": "Observation",
        "status": "final",
        "category": [{"coding": [{"system": _CATEGORY, "code": "procedure"}]}],
        "code": concept,
        **elements,
    }
    if any(notes):
        observation["note"] = [{"text": note} for note in notes if note]
    return observation


def _concept(text: str, code: int | None) -> Json:
    concept: Json = {"text": one_line(text) or "unnamed"}
    if code is not None:
        concept["coding"] = [{"system": MDC_SYSTEM, "code": str(MDC_POTENTIAL_BASE + code)}]
    return concept


def _sampled_data(lead: Lead) -> Json:
    """value = origin + factor × number, where the numbers are the lead's own integers."""
    origin: Json = {"value": 0.0 - lead.baseline / (lead.gain or 1)}
    sampled: Json = {"origin": origin, "period": 1000 / lead.rate, "dimensions": 1}
    if lead.gain is not None:
        sampled["factor"] = 1 / lead.gain
        if unit := one_line(lead.unit):
            origin["unit"] = unit
        if code := ucum_code(lead.unit):
            origin |= {"system": UCUM_SYSTEM, "code": code}
    digital = lead.digital
    words = list(map(str, digital.tolist()))
    for place in np.flatnonzero(lead.invalid_in(digital)):
        words[place] = "E"
    return sampled | {"data": " ".join(words)} if words else sampled


def _noted(record: Record, elements: Json) -> list[str]:
    """The comments and metadata, and the patient fields that `elements` do not give back."""
    kept, metadata = read_patient(Node(elements), ())
    others = {k: value for k, value in record.patient.items() if one_line(value) != kept.get(k, "")}
    # An empty entry overrules one that reading would add.
    metadata = dict.fromkeys(metadata, "") | dict(record.metadata)
    return list(comment_lines(replace(record, patient=others, metadata=metadata)))


def _set_period(observation: Json, start: dt.datetime, first: float, last: float) -> None:
    offset = start.utcoffset()
    # A named zone would add the seconds to the wall clock, which jumps twice a year.
    start = start if offset is None else start.replace(tzinfo=dt.timezone(offset))
    try:
        begins, ends = ((start + dt.timedelta(seconds=at)).isoformat() for at in (first, last))
    except OverflowError:
        return
    if offset is None:
        observation.setdefault("note", []).append({"text": LOCAL_START + begins})
        begins, ends = (moment.partition("T")[0] for moment in (begins, ends))
    observation["effectivePeriod"] = {"start": begins, "end": ends}


def _cautions(record: Record, cuts: Sequence[float]) -> Iterator[str]:
    for lead in record.leads:
        if any(lead.index_at(cut) - cut * lead.rate > _SAME_SAMPLE for cut in cuts):
            yield (
                f"Some Observations start between two samples of {lead.name}, so other readers "
                "show it early there, by less than one sample."
            )
    if isinstance(record.start, dt.datetime) and not record.start.tzinfo:
        yield (
            "FHIR takes a time of day only with its time zone, which is not known. The Observation "
            "has the date alone, and the local time in a note. To state the time, give the "
            "timezone when the recording is read."
        )
