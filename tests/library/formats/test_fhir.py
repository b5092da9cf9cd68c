"""FHIR Observations, read and written."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest
from fhir.resources.R4B import get_fhir_model_class

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.errors import FormatError, MissingFactsError
from ecgcodecs.formats.fhir import writer
from ecgcodecs.record import (
    Annotation,
    AnnotationSet,
    ArraySamples,
    Calibration,
    Gap,
    Group,
    Lead,
    Record,
)
from tests.library.formats.documents import WAVES, component, digits, observation
from tests.library.formats.rebuilding import read_and_rebuild
from tests.library.formats.support import DESCRIPTION
from tests.needs import public_data

START = dt.datetime(2021, 2, 3, 8, 15, tzinfo=dt.timezone(dt.timedelta(hours=1)))


def read(folder, resource, **signal_parameters):
    return read_and_rebuild(folder, json.dumps(resource), **signal_parameters)


def bundle(*resources):
    return {"resourceType": "Bundle", "entry": [{"resource": each} for each in resources]}


def exported(record, folder):
    """The notes, what an independent library makes of the file, and what we make of it."""
    notes = formats.EXPORTERS["fhir"](record, lambda name: (folder / name).open("xb"))
    text = (folder / "record.json").read_text()
    theirs = get_fhir_model_class(json.loads(text)["resourceType"]).model_validate_json(text)
    return notes, theirs, read_and_rebuild(folder, text)


def test_values_are_origin_plus_factor_times_data(tmp_path):
    part = component(
        "1 10 E 20 3 U L 40", dimensions=2, factor=2.5, origin={"value": 5, "unit": "uV"}
    )
    record = read(tmp_path, {"resourceType": "Observation", **part})
    assert [(x.name, x.rate, x.unit) for x in record.leads] == [
        (f"II {n}", 500, "uV") for n in "12"
    ]
    expected = [[7.5, np.nan, 12.5, np.nan], [30, 55, np.nan, 105]]
    np.testing.assert_allclose([lead.physical for lead in record.leads], expected)


@pytest.mark.parametrize(("interval", "unit"), [(4, "ms"), (0.004, "s"), (4000, "us")])
def test_r5_gives_an_interval_and_its_unit(tmp_path, interval, unit):
    record = read(tmp_path, observation(component("1 2", interval=interval, intervalUnit=unit)))
    assert (record.leads[0].rate, record.warnings) == (250, ())


@pytest.mark.parametrize(
    ("quantity", "unit"),
    [
        ({"system": "urn:iso:std:iso:11073:10101", "code": "266418"}, "mV"),
        ({"system": "urn:iso:std:iso:11073:10101", "code": "266016", "unit": "mmHg"}, "mmHg"),
        ({"system": "http://unitsofmeasure.org", "code": "uV", "unit": "Mikrovolt"}, "uV"),
        ({"system": "http://unitsofmeasure.org", "code": "mm[Hg]"}, "mmHg"),
    ],
)
def test_the_origins_unit_code_is_read_in_its_system(tmp_path, quantity, unit):
    resource = observation(component("1 2", origin={"value": 0, **quantity}))
    assert read(tmp_path, resource).leads[0].unit == unit


def about(name):
    person = {"resourceType": "Patient", "id": "p", "name": [{"text": name}]}
    return {"contained": [person], "subject": {"reference": "#p"}}


def test_a_contained_subject_belongs_to_its_own_observation(tmp_path):
    ours, theirs = (observation(component("1"), **about(name)) for name in "AB")
    assert read(tmp_path, bundle(observation(**about("B")), ours)).patient == {"name": "A"}
    with pytest.raises(FormatError, match="several subjects"):
        read(tmp_path, bundle(ours, theirs))


def test_apple_watch_floats_seconds_and_parts(tmp_path):
    values = np.random.default_rng(0).normal(0, 300, 90).astype(np.float32).tolist()
    texts = (" ".join(map(repr, values[at : at + 30])) for at in (0, 30, 60))
    record = read(tmp_path, observation(*(component(text, period=1 / 512) for text in texts)))
    (lead,) = record.leads
    np.testing.assert_allclose(lead.physical, values, atol=1e-5)
    assert lead.rate == 512
    assert "read as seconds (512 Hz)" in record.warnings[0]


def test_a_bundle_joins_observations_and_finds_the_patient(tmp_path):
    def at(second, part):
        time = f"2021-02-03T08:15:0{second}+01:00"
        return observation(part, effectiveDateTime=time, subject={"reference": "Patient/7"})

    person = {"resourceType": "Patient", "id": "7", "gender": "male", "name": [{"given": ["A"]}]}
    parts = at(0, component("1 2")), at(1.004, component("3")), at(5, component("4", "131329"))
    record = read(tmp_path, bundle(person, {"resourceType": "Observation"}, *parts))
    assert (digits(record), record.gaps, record.start) == (
        [[1, 2, 3], [4]],
        (Gap(0.004, 1),),
        START,
    )
    assert record.patient == {"id": "7", "name": "A", "sex": "M"}


def test_a_missing_rate_is_asked_for_and_a_missing_unit_can_be_given(tmp_path):
    resource = observation(component("1 2", period=None, factor=2, origin={"value": 0}))
    with pytest.raises(MissingFactsError):
        read(tmp_path, resource)
    assert "no unit" in read(tmp_path, resource, fs=100).warnings[0]
    (lead,) = read(tmp_path, resource, fs=100, unit="uV").leads
    assert (lead.rate, lead.unit, lead.physical.tolist()) == (100, "uV", [2, 4])


@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        (observation(component("1 2 3", dimensions=2)), "do not divide into 2"),
        (observation(component("1", dimensions=10**9)), "more than 1,024 leads"),
        (observation(component("1,5")), "include '1,5'"),
        (observation(component([1, 2])), "not a string"),
        (observation(component("1", factor=None)), "factor is 'null'"),
        (observation(component("1", period=0)), "period of 0"),
        (observation(component("1", offsets="0")), "not evenly spaced"),
        (observation(component("a", codeMap="urn:x")), "codes or offsets"),
        (bundle(*(observation(component("1"), subject={"id": n}) for n in "ab")), "subjects"),
    ],
)
def test_refusals_name_the_cause(tmp_path, resource, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, resource)


def test_an_independent_reader_gets_the_same_values(tmp_path):
    lead = Lead(
        "aVR", 360, ArraySamples([5, -32768, 900]), gain=204.8, baseline=1024, invalid_code=-32768
    )
    patient = {"id": "S1", "name": "Tést", "sex": "F", "birth_date": "1970-01-02", "age": "51"}
    record = Record((lead,), start=START, patient=patient, lossy="lossy: prd=5")
    notes, theirs, ours = exported(record, tmp_path)
    sampled = theirs.component[0].valueSampledData
    numbers = np.array(sampled.data.replace("E", "nan").split(), float)
    values = float(sampled.origin.value) + float(sampled.factor) * numbers
    np.testing.assert_allclose(values, lead.physical)
    assert (sampled.origin.code, float(sampled.period)) == ("mV", 1000 / 360)
    assert theirs.component[0].code.coding[0].code == "131390"
    assert (theirs.effectivePeriod.start, theirs.contained[0].gender) == (START, "female")
    assert "not the recorded samples" in theirs.note[0].text
    assert (notes, ours.start, ours.patient, ours.lossy) == ([], START, patient, record.lossy)
    assert (ours.leads[0].gain, ours.leads[0].baseline, ours.leads[0].rate) == (204.8, 1024, 360)


@pytest.mark.parametrize("start", [None, START, START.replace(tzinfo=None)])
def test_an_awkward_record_is_unchanged_by_writing_and_reading(tmp_path, monkeypatch, start):
    monkeypatch.setattr(writer, "MOST_SAMPLES", 16)
    leads = (
        Lead(
            "II", 10, ArraySamples(WAVES[0]), gain=200, recalibrations=(Calibration(7, 49, -3.5),)
        ),
        Lead("II", 10, ArraySamples([-(2**31), 2**31 - 1] * 20), gain=1, unit="uV"),
        Lead("Resp", 2.5, ArraySamples(WAVES[1, :10]), gain=None, baseline=12),
        Lead("V1", 10, ArraySamples([0] * 5), gain=200, invalid_code=0),
    )
    beat = Group("median", (Lead("II", 10, ArraySamples(WAVES[2, :20]), gain=200),))
    record = Record(leads, start=start, groups=(beat,), gaps=(Gap(2.5, 60.0),), comments=("c",))
    _, theirs, ours = exported(record, tmp_path)
    assert (
        max(len(e.resource.component[0].valueSampledData.data.split()) for e in theirs.entry) < 17
    )
    assert (ours.start, ours.gaps, ours.comments) == (start, record.gaps, ("c",))
    assert [group.name for group in ours.groups] == ["median"]
    for one, other in zip(ours.all_leads, record.all_leads, strict=True):
        assert (one.name, one.rate, one.unit) == (other.name, other.rate, other.unit)
        assert one.calibrations == other.calibrations
        np.testing.assert_array_equal(one.physical, other.physical)


def test_a_time_zone_is_used_and_never_invented(tmp_path):
    def written(start):
        record = Record((Lead("I", 1, ArraySamples([1, 2])),), start=start)
        done = ecgcodecs.export(record, tmp_path, "fhir")
        return json.loads(done.files[0].read_text())["effectivePeriod"], " ".join(done.notes)

    assert written(START) == (
        {"start": "2021-02-03T08:15:00+01:00", "end": "2021-02-03T08:15:02+01:00"},
        "",
    )
    period, notes = written(START.replace(tzinfo=None))
    assert period == {"start": "2021-02-03", "end": "2021-02-03"}
    assert "time zone, which is not known" in notes


def test_the_utc_that_the_first_release_invented_is_not_believed(tmp_path):
    note = "The recording states no time zone. Its clock times are written as if in UTC."
    old = observation(
        component("1"), effectiveDateTime="2021-02-03T08:15:00Z", note=[{"text": note}]
    )
    record = read(tmp_path, old)
    assert (record.start, record.comments) == (START.replace(tzinfo=None), ())


def test_an_export_says_what_it_leaves_out(tmp_path):
    record = Record((Lead("I", 1, ArraySamples([1])),), start=dt.time(8))
    marks = AnnotationSet("atr", 1, (Annotation(0, "N"),))
    (note,) = exported(replace(record, annotations=(marks,)), tmp_path)[0]
    assert note.endswith("the time of day, the annotations.")


def test_the_description_is_in_the_standards_own_elements(tmp_path):
    record = Record((Lead("I", 1, ArraySamples([1])),)).with_description(DESCRIPTION)
    notes, theirs, _ = exported(record, tmp_path)
    person, device, findings = theirs.contained
    (name,), (identifier,) = person.name, person.identifier
    assert (name.family, name.given, name.prefix) == ("Doe", ["Jane", "Quincy"], ["Dr"])
    assert (identifier.value, identifier.assigner.display) == ("MRN1", "General")
    assert (device.manufacturer, device.serialNumber) == ("Acme", "SN1")
    assert theirs.basedOn[0].identifier.value == "A17"
    assert [each.text for each in theirs.interpretation] == list(DESCRIPTION.statements)
    parts = [part for part in findings.component if part.code.coding]
    coded = {part.code.coding[0].code: part.valueQuantity.value for part in parts}
    assert (coded["8867-4"], coded["146944"], notes) == (61, 160, [])
    resource = json.loads((tmp_path / "record.json").read_text())
    del resource["note"]
    but_age = replace(DESCRIPTION, patient=replace(DESCRIPTION.patient, age=""))
    assert read(tmp_path, resource).description == but_age


def test_a_note_is_no_statement(tmp_path):
    resource = observation(component("1"), device={"display": "X"}, note=[{"text": "Moved."}])
    record = read(tmp_path, resource)
    assert (record.comments, record.description.statements) == (("Moved.",), ())


def test_the_real_apple_watch_file(tmp_path):
    content = public_data("formats/fhir/spezi_sample_ecg_data1.json").read_bytes()
    record = read_and_rebuild(tmp_path, content)
    (lead,), found = record.leads, record.description
    assert (found.measurements.heart_rate_bpm, found.statements) == (108, ("sinusRhythm",))
    parts = [part.get("valueSampledData") for part in json.loads(content)["component"]]
    values = " ".join(part["data"] for part in parts if part).split()
    np.testing.assert_allclose(lead.physical, np.array(values, float), atol=1e-5)
    assert (lead.name, lead.rate, lead.unit, lead.duration) == ("I", 512, "uV", 30)
