"""What a DICOM export says beside its samples, as pydicom reads it."""

import json
from dataclasses import replace

import numpy as np
import pydicom
import pytest

import ecgcodecs
from ecgcodecs import AnnotationSet, Filters, Lead, Measurements, PersonName, Record
from ecgcodecs.formats.dicom.values import coded, dataset
from tests.library.formats.rebuilding import read
from tests.library.formats.support import DESCRIPTION
from tests.library.formats.test_dicom import dicom, multiplex
from tests.needs import public_data

pytestmark = pytest.mark.filterwarnings("error", "ignore:Invalid value for VR UI")

PLAIN = Record((Lead("II", 500, [1, 2, 3], gain=200),))
CONTEXT = {
    "PatientName": "Doe^^Quincy^Dr",
    "PatientID": "MRN77123",
    "IssuerOfPatientID": "Quillfeather General",
    "OtherPatientIDsSequence": [dataset(PatientID="Ж-1", TypeOfPatientID="TEXT")],
    "StudyInstanceUID": "1.2.3.44556677",
    "StudyID": "S9",
    "StudyDate": "20210202",
    "AccessionNumber": "ACC-4711",
    "StudyDescription": "Resting ECG",
    "ReferringPhysicianName": "Roe^Richard",
    "InstitutionName": "Ward 3",
    "TimezoneOffsetFromUTC": "+0530",
    "Manufacturer": "Acme",
    "DeviceSerialNumber": "SN90417",
    "SoftwareVersions": ["1.2", "3"],
}


def item(code, meaning, channels=(2, 0), **others):
    concept = coded(code, "SCPECG", meaning)
    return dataset(
        ConceptNameCodeSequence=concept, ReferencedWaveformChannels=[*channels], **others
    )


def cart():
    """Its median beat comes first, so an export numbers the multiplex groups differently."""
    in_ms = {"MeasurementUnitsCodeSequence": coded("ms", "UCUM", "millisecond")}
    at = {"TemporalRangeType": "POINT", "AnnotationGroupNumber": 7}
    items = [
        dataset(UnformattedTextValue="Sinus rhythm", ReferencedWaveformChannels=[2, 0]),
        item("5.13.5-7", "PQ-Zeit", NumericValue="161", **in_ms),
        item("5.13.5-9", "QRS Duration", (2, 2), NumericValue="90", **in_ms),
        item("X1", "Finding", ConceptCodeSequence=coded("164889003", "SCT", "Fibrillation")),
        item("5.10.3-3", "QRS Onset", ReferencedSamplePositions=5, **at),
        item("5.10.3-3", "QRS Onset", ReferencedSamplePositions=500, **at),
        item("5.10.3-3", "QRS Onset", (2, 1), ReferencedSamplePositions=7, **at),
        item("5.10.3-1", "P Onset", (1, 2), ReferencedSamplePositions=2, **at),
    ]
    rows = np.random.default_rng(0).integers(-40, 40, (1000, 2)).cumsum(axis=0)
    band = {"FilterLowFrequency": "0.05", "NotchFilterFrequency": "50"}
    return dicom(
        multiplex(label="MEDIAN", FilterHighFrequency="40", **band),
        multiplex(rows, FilterHighFrequency="150", **band),
        SpecificCharacterSet="ISO_IR 144",
        AcquisitionDateTime="20210203081500",
        WaveformAnnotationSequence=items,
        **CONTEXT,
    )


def exported(record, folder, **options):
    done = ecgcodecs.export(record, folder / "out", "dicom", **options)
    return pydicom.dcmread(done.files[0]), " ".join(done.notes)


def coded_items(file):
    """With each multiplex group's label in place of its number."""
    found = []
    for each in file.WaveformAnnotationSequence:
        if "ConceptNameCodeSequence" in each:
            group, channel = each.ReferencedWaveformChannels
            values = each.to_json_dict() | {"0040A0B0": channel}
            label = file.WaveformSequence[group - 1].MultiplexGroupLabel
            found.append(json.dumps([label, values], sort_keys=True))
    return sorted(found)


def filters(file):
    keywords = "FilterLowFrequency", "FilterHighFrequency", "NotchFilterFrequency"
    return {
        group.MultiplexGroupLabel: [
            [float(channel.get(keyword, -1)) for keyword in keywords]
            for channel in group.ChannelDefinitionSequence
        ]
        for group in file.WaveformSequence
    }


@pytest.mark.parametrize("way", ["direct", "lossy", "twice", "wfdb"])
def test_dicom_to_dicom_keeps_the_context(tmp_path, way):
    record = read(tmp_path, cart())
    (path,) = record.original.files.values()
    source = before = pydicom.dcmread(path)
    if way == "lossy":
        record = ecgcodecs.decode(ecgcodecs.encode(record, "max=20", "predictive"))
    elif way == "twice":
        before, _ = exported(record, tmp_path / "first")
        record = ecgcodecs.read(before.filename)
    elif way == "wfdb":
        files = ecgcodecs.export(replace(record, groups=()), tmp_path / "first").files
        record = replace(
            ecgcodecs.read(*files), groups=record.groups, annotations=record.annotations
        )
    ours, notes = exported(record, tmp_path)
    assert {key: ours.get(key) for key in CONTEXT} == {key: source.get(key) for key in CONTEXT}
    assert filters(ours) == filters(source)
    assert coded_items(ours) == coded_items(source)
    texts = [each.get("UnformattedTextValue") for each in ours.WaveformAnnotationSequence]
    assert [text for text in texts if text and "recorded samples" not in text] == ["Sinus rhythm"]
    (reference,) = ours.ConversionSourceAttributesSequence
    assert reference.ReferencedSOPInstanceUID == before.SOPInstanceUID != ours.SOPInstanceUID
    assert "Left out" not in notes


def test_the_description_is_read(tmp_path):
    found = read(tmp_path, cart()).description
    assert found.patient.name == PersonName("Doe", "", "Quincy", "Dr")
    assert (found.patient.issuer, found.accession) == ("Quillfeather General", "ACC-4711")
    assert (found.study_uid, found.start.isoformat()[-6:]) == ("1.2.3.44556677", "+05:30")
    assert (found.device.manufacturer, found.device.serial_number) == ("Acme", "SN90417")
    assert found.filters == Filters(high_pass_hz=0.05, low_pass_hz=150, notch_hz=50)
    assert found.measurements == Measurements(pr_ms=161)
    assert found.statements == ("Sinus rhythm", "Finding Fibrillation")


@pytest.mark.parametrize("name", ecgcodecs.formats.EXPORTERS)
def test_leaving_out_identifiers_drops_the_context(tmp_path, name):
    done = ecgcodecs.export(read(tmp_path, cart()), tmp_path / "out", name, identifiers=False)
    content = b"".join(path.read_bytes() for path in done.files)
    secrets = "Quincy MRN77123 Quillfeather 44556677 ACC-4711 Resting Roe Ward SN90417 202102 Ж"
    assert [word for word in secrets.split() if word.encode() in content] == []


def test_a_description_from_another_format_gets_the_standards_attributes(tmp_path):
    ours, notes = exported(PLAIN.with_description(DESCRIPTION), tmp_path)
    assert (ours.PatientName, ours.IssuerOfPatientID) == ("Doe^Jane^Quincy^Dr", "General")
    assert (ours.AccessionNumber, ours.StudyInstanceUID) == ("A17", DESCRIPTION.study_uid)
    assert (ours.ManufacturerModelName, ours.TimezoneOffsetFromUTC) == ("Cart 3", "-0500")
    assert filters(ours) == {"RHYTHM": [[0.05, 150, 0]]}
    first, second, *numbers = ours.WaveformAnnotationSequence
    assert (first.UnformattedTextValue, second.UnformattedTextValue) == DESCRIPTION.statements
    measured = {each.ConceptNameCodeSequence[0].CodeValue: each.NumericValue for each in numbers}
    assert measured == {"5.10.2.5-1": 61, "5.13.5-7": 160, "2:16184": 100, "5.10.3-15": -20}
    assert notes == ""


def test_a_changed_description_overrules_what_the_source_said(tmp_path):
    record = read(tmp_path, cart()).with_description(measurements=Measurements(pr_ms=200))
    items = exported(record, tmp_path)[0].WaveformAnnotationSequence
    assert sorted(each.NumericValue for each in items if "NumericValue" in each) == [90, 200]


@pytest.mark.parametrize(
    ("name", "expected", "guessed"),
    [
        ("Jane Doe", "Doe^Jane", True),
        ("Doe, Jane", "Doe^Jane", False),
        ("Doe", "Doe^", False),
        ("山田 太郎", "山田^太郎", True),
        (PersonName("Doe", "", "Quincy", "Dr"), "Doe^^Quincy^Dr", False),
        (
            PersonName("García Pérez", "José Luis", suffix="Jr."),
            "García Pérez^José Luis^^^Jr.",
            False,
        ),
        (
            PersonName("Ф" * 20, "Александр", "Александрович"),
            f"{'Ф' * 20}^Александр^Александрович",
            False,
        ),
    ],
)
def test_names_land_in_their_components(tmp_path, name, expected, guessed):
    record = replace(PLAIN, patient={"name": str(name)})
    if isinstance(name, PersonName):
        record = PLAIN.with_description(patient=ecgcodecs.Patient(name=name))
    ours, notes = exported(record, tmp_path)
    assert (ours.PatientName, "guess" in notes) == (expected, guessed)
    assert ecgcodecs.read(ours.filename).description.patient == record.description.patient


@pytest.mark.parametrize(
    "name", ["Yamada^^Tarou=山田^太郎=やまだ^たろう", "=王^小東", "Jane Doe", "A, B^C"]
)
def test_a_dicom_name_stays_as_it_was_until_it_is_changed(tmp_path, name):
    record = read(tmp_path, dicom(multiplex(), SpecificCharacterSet="ISO_IR 192", PatientName=name))
    assert str(exported(record, tmp_path)[0].PatientName) == name
    other = record.with_description(patient=ecgcodecs.Patient(name=PersonName("Roe", "Ann")))
    assert exported(other, tmp_path)[0].PatientName == "Roe^Ann"


@pytest.mark.parametrize(
    ("accession", "origin", "written", "note"),
    [
        ("A17", {}, "A17", "names no DICOM study"),
        ("A17", {"annotations": (AnnotationSet("dicom", 500, ()),)}, "", "original study"),
        ("A17", {"metadata": {"dicom.SOPInstanceUID": "1.2"}}, "", "original study"),
        ("A" * 17, {}, "", "another order"),
    ],
)
def test_an_accession_joins_a_new_study_only_with_a_note(
    tmp_path, accession, origin, written, note
):
    ours, notes = exported(
        replace(PLAIN, patient={"accession_number": accession}, **origin), tmp_path
    )
    assert ours.AccessionNumber == written
    assert note in notes
    assert accession in ecgcodecs.read(ours.filename).patient.values()
    assert exported(ecgcodecs.read(ours.filename).loaded(), tmp_path)[0].AccessionNumber == written


@pytest.mark.parametrize(
    "key", ["OtherPatientIDsSequence", "WaveformAnnotationSequence", "AcquisitionContextSequence"]
)
@pytest.mark.parametrize(
    "entry", ["{", "7", '[{"Nothing": "1"}]', '[{"Rows": "99999"}]', "[" * 9999]
)
def test_metadata_that_is_no_attribute_is_noted(tmp_path, key, entry):
    assert (
        "no valid attribute"
        in exported(replace(PLAIN, metadata={f"dicom.{key}": entry}), tmp_path)[1]
    )


def test_attributes_that_are_not_read_are_named(tmp_path):
    _, notes = exported(read(tmp_path, dicom(multiplex(), ImageComments="x")), tmp_path)
    assert "Only the original file has its ImageComments." in notes


@pytest.mark.parametrize("name", ["anonymous_ecg.dcm", "ecgtoolkit_Example.dcm"])
def test_public_samples_keep_their_study_and_every_coded_annotation(tmp_path, name):
    path = public_data(f"formats/dicom/{name}")
    source, (ours, _) = pydicom.dcmread(path), exported(ecgcodecs.read(path), tmp_path)
    assert coded_items(ours) == coded_items(source)
    assert filters(ours)["RHYTHM"] == filters(source)["RHYTHM"]
    for key in "StudyInstanceUID", "AccessionNumber", "PatientName", "AcquisitionContextSequence":
        assert ours[key].value == source[key].value


def test_the_atrial_rate_has_its_mdc_code(tmp_path):
    measured = ecgcodecs.Measurements(atrial_rate_bpm=72)
    record = ecgcodecs.synthetic_ecg().with_description(measurements=measured)
    file, _ = exported(record, tmp_path)
    (found,) = (x for x in file.WaveformAnnotationSequence if "NumericValue" in x)
    concept = found.ConceptNameCodeSequence[0]
    assert (concept.CodingSchemeDesignator, concept.CodeValue) == ("MDC", "2:16020")
