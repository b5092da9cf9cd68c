import datetime as dt
import json
from dataclasses import replace

import pytest

import ecgcodecs
from ecgcodecs import (
    Description,
    Device,
    Filters,
    Lead,
    Measurements,
    Patient,
    PersonName,
    Record,
    UsageError,
)
from ecgcodecs.record.identifiers import without_identifiers

BARE = Record((Lead("II", 250, [0, 3, 9, 2] * 50, gain=200),))
FULL = Description(
    patient=Patient(
        identifier="T-1",
        issuer="Test ward",
        name=PersonName("van Test", "Anna Maria", prefix="Dr"),
        birth_date=dt.date(1960, 2, 29),
        sex="F",
        age="64",
    ),
    start=dt.datetime(2024, 3, 5, 10, 15, tzinfo=dt.UTC),
    accession="A17",
    study_uid="2.25.17",
    device=Device(manufacturer="Maker", model="Cart 1", serial_number="7", software="1.2"),
    filters=Filters(high_pass_hz=0.05, low_pass_hz=150, notch_hz=0),
    measurements=Measurements(heart_rate_bpm=61, pr_ms=160, qrs_axis_degrees=-30),
    statements=("Sinus rhythm", "Left axis deviation"),
)


def test_a_description_is_stored_and_told_without_decoding():
    record = replace(BARE, comments=("A note",)).with_description(FULL)
    assert record.description == FULL
    assert record.comments == (*FULL.statements, "A note")
    packed = ecgcodecs.encode(record)
    assert ecgcodecs.decode(packed).description == FULL
    told = json.loads(json.dumps(ecgcodecs.info(packed)["description"]))
    assert told == FULL.to_dict()
    assert (told["zone_known"], told["patient"]["birth_date"]) == (True, "1960-02-29")


def test_without_identifiers_leaves_only_the_time_of_day():
    left = without_identifiers(BARE.with_description(FULL)).description
    assert left == Description(start=dt.time(10, 15))


@pytest.mark.parametrize(
    "metadata",
    [
        {"pr_ms": "148", "qrs_axis_degrees": "-61", "qt_ms": "32767"},
        {"PR Interval": "148 ms", "QRS Axis": "-61 deg", "PP Interval": "0 ms"},
        {"PR interval global": "0.148 s", "QRS axis": "-61", "QT Interval (channel 2)": "400 ms"},
        {"p_onset_ms": "286", "qrs_onset_ms": "434", "qrs_axis_degrees": "-61"},
    ],
)
def test_each_spelling_of_a_measurement_is_read_and_can_be_corrected(metadata):
    record = replace(BARE, metadata=metadata)
    assert record.description.measurements == Measurements(pr_ms=148, qrs_axis_degrees=-61)
    assert record.with_description(record.description).metadata == metadata
    for wanted in (Measurements(pr_ms=150), Measurements()):
        corrected = record.with_description(measurements=wanted)
        assert corrected.description.measurements == wanted
        assert "148" not in str(corrected.metadata)


@pytest.mark.parametrize(
    ("text", "name", "assumed"),
    [
        ("Test, Anna", PersonName("Test", "Anna"), False),
        ("Test^^Quincy^Dr", PersonName("Test", "", "Quincy", "Dr"), False),
        ("Test, Taro=試験, 太郎", PersonName("Test", "Taro"), False),
        ("Test", PersonName("Test"), False),
        ("Anna van de Test", PersonName("van de Test", "Anna"), True),
        ("", PersonName(), False),
    ],
)
def test_a_name_in_one_text_is_split(text, name, assumed):
    found = replace(BARE, patient={"name": text}).description.patient.name
    assert (found, found.assumed) == (name, assumed)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Anna Test Case", PersonName("Test Case", "Anna")),
        ("Anna Test", PersonName("Test", "Anna")),
        ("Test, Quincy, Dr", PersonName("Test", "", "Quincy", "Dr")),
        ("Anna Test,", PersonName("Test,", "Anna")),
        ("Anna", PersonName(given="Anna")),
        ("Test, Jr Anna", PersonName("Test, Jr", "Anna")),
    ],
)
def test_known_parts_keep_the_text_and_do_not_repeat_it(text, name):
    record = replace(BARE, patient={"name": text}).with_description(patient=Patient(name=name))
    found = record.description.patient.name
    assert (found, found.assumed, record.patient["name"]) == (name, False, text)
    renamed = replace(record, patient={**record.patient, "name": "Nobody"})
    assert str(renamed.description.patient.name) == "Nobody"


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:0.4Hz LP:53Hz N:60Hz", Filters(high_pass_hz=0.4, low_pass_hz=53, notch_hz=60)),
        ("HP: DC; LP: 1 kHz", Filters(high_pass_hz=0, low_pass_hz=1000)),
        ("HP:0.3 s LP:70", Filters(low_pass_hz=70)),
    ],
)
def test_edf_prefiltering_gives_the_filters(text, filters):
    record = replace(BARE, metadata={"prefiltering.II": text, "prefiltering.X": "LP:10Hz"})
    assert record.description.filters == filters
    assert record.with_description(filters=Filters()).description.filters == Filters()


@pytest.mark.parametrize(
    "comments", [("69 F 1085 1629 x1",), ("<age>: 69", "<sex>: F"), ("Age: 69", "Sex: Female")]
)
def test_physionet_comments_give_age_and_sex_and_no_statement(comments):
    record = replace(BARE, comments=comments)
    assert record.description == Description(patient=Patient(age="69", sex="F"))
    assert record.with_description(device=FULL.device).description.statements == ()


@pytest.mark.parametrize(
    "build",
    [
        lambda: Patient(sex="woman"),
        lambda: Patient(name="Anna Test"),
        lambda: Patient(birth_date="1960-02-29"),
        lambda: Filters(notch_hz=-50),
        lambda: Measurements(pr_ms=float("nan")),
        lambda: BARE.with_description(statements="Sinus rhythm"),
        lambda: BARE.with_description(colour="red"),
    ],
)
def test_a_wrong_value_is_refused(build):
    with pytest.raises(UsageError):
        build()
