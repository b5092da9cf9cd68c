"""Which fields survive each pair of formats, found by reading the export back."""

import datetime as dt
from dataclasses import replace

import pytest

import ecgcodecs
from ecgcodecs import Annotation, AnnotationSet, Lead, Patient, PersonName, Record
from ecgcodecs.formats import EXPORTERS
from ecgcodecs.reading.records import find_records
from ecgcodecs.record.losses import context_of
from tests.library.formats import documents, test_dicom_context, test_edf, test_ishne
from tests.library.formats.support import DESCRIPTION, put
from tests.needs import public_data

FULL = Record(
    (Lead("II", 250, range(250), gain=200),),
    annotations=(AnnotationSet("atr", 250, (Annotation(5, "N"),)),),
    patient={"room": "4"},
    metadata={"site": "Ward 3"},
    comments=("The patient moved.",),
).with_description(DESCRIPTION)

_NOT_IN_EDF = {
    "the time zone",
    "the study UID",
    "the device",
    "the device's measurements",
    "the statements",
    "the comments",
    "the field 'site'",
}
LOST = {
    "wfdb": set(),
    "csv": set(),
    "dicom": set(),
    "fhir": {"the annotations"},
    "edf": _NOT_IN_EDF,
    "bdf": _NOT_IN_EDF,
}
"""What each format does not give back of FULL, which has every field."""

AWKWARD = {
    "time of day alone": replace(FULL, start=dt.time(8, 15, 1, 250000)),
    "no zone": replace(FULL, start=dt.datetime(2021, 2, 3, 8, 15)),
    "late year": replace(FULL, start=dt.datetime(2137, 2, 3, 8, 15, tzinfo=dt.UTC)),
    "other script": FULL.with_description(patient=Patient(name=PersonName("Иванов", "", "Ильич"))),
    "long texts": FULL.with_description(
        patient=Patient(identifier="7" * 90, name=PersonName("D" * 70, "J"), sex="O"),
        accession="A" * 20,
    ),
    "issuer alone": FULL.with_description(patient=Patient(issuer="1.2.3")),
    "one text": replace(FULL, patient={"name": "Jane Doe", "birth_date": "1950", "sex": "?"}),
    "watch": replace(FULL, metadata={"classification": "Sinus Rhythm", "equipment": "Watch"}),
    "no room": replace(FULL, patient={"id": "1", "history": "x" * 11_000}),
}
SYNTHETIC = {
    "dicom": lambda: {"r.dcm": test_dicom_context.cart()},
    "edf": lambda: test_edf.edf(test_edf.FOUR),
    "ishne": lambda: test_ishne.FILES,
    "aecg": lambda: {"r.xml": documents.aecg()},
    "muse": lambda: {"r.xml": documents.muse()},
    "sierra": lambda: {"r.xml": documents.sierra()},
    "fhir": lambda: {"r.json": documents.fhir()},
}
PUBLIC = [
    "formats/dicom/anonymous_ecg.dcm",
    "formats/muse/example1.xml",
    "formats/sierra/129DYPRG.XML",
    "formats/scp/ecgtoolkit_Example.scp",
    "formats/aecg/hl7_Example_aECG.xml",
    "formats/text/apple_watch_1.csv",
]
_OF_THE_FILE = {
    f"the field 'dicom.{keyword}'"
    for keyword in ("SOPClassUID", "SOPInstanceUID", "WaveformAnnotationSequence")
}
"""A DICOM export has its own ids, and its items in another order; see test_dicom_context.py."""


def trip(record, folder, name):
    """The export as it is read back, and the fields that it lost. The notes name just those."""
    done = ecgcodecs.export(record, folder, name)
    main = next(group for group in find_records(done.files) if done.files[0] in group)
    back = ecgcodecs.read(*main)
    before, after = context_of(record), context_of(back)
    lost = {field for field in before if after.get(field) != before[field]}
    lost -= _OF_THE_FILE if name == "dicom" else set()
    notes = [note for note in done.notes if note.startswith(("Left out", "Shortened"))]
    named = {field for note in notes for field in note.partition(": ")[2][:-1].split(", ")}
    assert named == lost
    return back, lost


def test_the_full_record_has_every_field():
    assert all(DESCRIPTION.to_dict().values())
    assert all(DESCRIPTION.to_dict()["patient"].values())
    assert len(context_of(FULL)) == 19


@pytest.mark.parametrize("second", EXPORTERS)
@pytest.mark.parametrize("first", EXPORTERS)
def test_what_survives_a_pair_of_formats(tmp_path, first, second):
    once, lost = trip(FULL, tmp_path / "first", first)
    assert lost == LOST[first]
    twice, _ = trip(once, tmp_path / "second", second)
    before, after = context_of(FULL), context_of(twice)
    assert {field for field in before if after.get(field) != before[field]} == lost | LOST[second]
    if not lost | LOST[second]:
        assert twice.description == DESCRIPTION


@pytest.mark.parametrize("name", EXPORTERS)
@pytest.mark.parametrize("case", AWKWARD)
def test_a_value_that_does_not_fit_is_noted(tmp_path, case, name):
    trip(AWKWARD[case], tmp_path, name)


@pytest.mark.parametrize("source", [*SYNTHETIC, *PUBLIC])
def test_a_devices_file_loses_only_what_the_format_has_no_place_for(tmp_path, source):
    files = put(tmp_path, SYNTHETIC[source]()) if source in SYNTHETIC else [public_data(source)]
    record = ecgcodecs.read(*files).between(0, 1)
    for name in EXPORTERS:
        _, lost = trip(record, tmp_path / name, name)
        assert lost <= LOST[name] or name in ("edf", "bdf")
