"""DICOM exports, read back by pydicom and by us."""

import datetime as dt
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from pydicom import uid

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.formats.dicom import layout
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
from tests.needs import require

pytestmark = pytest.mark.filterwarnings("error")


def lead(values=(1, -2, 3), name="II", rate=500.0, gain=200.0, **others):
    return Lead(name, rate, ArraySamples(values), gain=gain, **others)


def exported(record, folder):
    notes = formats.EXPORTERS["dicom"](record, lambda name: (folder / name).open("wb"))
    return sorted(folder.iterdir()), " ".join(notes)


def essentials(leads):
    return [(x.name, x.rate, x.gain, x.unit, x.is_ecg, list(x.physical)) for x in leads]


FULL = Record(
    (
        lead(name="a lead with a long name", rate=1000 / 3, gain=-1234.56789012345, baseline=7.25),
        lead(name="ABP", rate=1000 / 3, unit="mmHg", baseline=-100),
        lead(name="Resp", rate=250.0, unit="l/min"),
        lead(name="V1", rate=250.0, gain=None),
    ),
    start=dt.datetime(2021, 2, 3, 8, 15, 0, 250000, dt.timezone(dt.timedelta(hours=-5))),
    groups=(Group("median beat", (lead(),)),),
    gaps=(Gap(0.004, 2.0),),
    annotations=(
        AnnotationSet("atr", 1000 / 3, (Annotation(0, "N"), Annotation(2, "N", channel=1))),
        AnnotationSet("events", 1000.0, (Annotation(1, "+", "(AFIB", duration=4),)),
    ),
    patient={"id": "7", "name": "Müller, Jo", "birth_date": "1950-01-02", "sex": "F", "room": "4"},
    metadata={"device": "X", "skew_seconds ABP": "0.001"},
    comments=("Sinus rhythm",),
    lossy="PRD 2 %",
)


def test_everything_is_read_back_and_pydicom_gets_the_same_values(tmp_path):
    (path,), notes = exported(FULL, tmp_path)
    back, theirs = ecgcodecs.read(path), pydicom.dcmread(path)
    assert essentials(back.all_leads) == essentials(FULL.all_leads)
    for field in ("start", "gaps", "annotations", "comments", "lossy"):
        assert getattr(back, field) == getattr(FULL, field)
    assert back.patient == {**FULL.patient, "study_uid": theirs.StudyInstanceUID}
    assert FULL.metadata.items() <= back.metadata.items()
    columns = [column for index in range(3) for column in theirs.waveform_array(index).T]
    np.testing.assert_allclose(columns, [x.physical for x in FULL.all_leads], rtol=1e-10)
    assert theirs.WaveformSequence[0].WaveformOriginality == "DERIVED"
    assert theirs.PatientName.family_name == "Müller"
    assert "Pauses" in notes


def test_uids_follow_from_the_content_and_an_exact_export_is_original(tmp_path):
    def written(record):
        (path,), _ = exported(record, tmp_path)
        return path.read_bytes(), pydicom.dcmread(path)

    exact = replace(FULL, lossy=None)
    changed = [replace(exact, leads=(lead([1, 2, n]),)) for n in (3, 4)]
    files = [written(each)[1] for each in (exact, FULL, *changed, replace(exact, comments=()))]
    assert written(exact)[0] == written(exact)[0]
    assert len({file.SOPInstanceUID for file in files}) == len(files)
    assert len({file.StudyInstanceUID for file in files}) == 1
    assert files[0].WaveformSequence[0].WaveformOriginality == "ORIGINAL"
    strangers = [written(replace(each, patient={}))[1] for each in changed]
    assert strangers[0].StudyInstanceUID != strangers[1].StudyInstanceUID


@pytest.mark.parametrize(
    ("leads", "expected"),
    [
        ([lead([0] * 16384)] * 12, uid.TwelveLeadECGWaveformStorage),
        ([lead([0] * 16385)] * 12, uid.GeneralECGWaveformStorage),
        ([lead()] * 14, uid.GeneralECGWaveformStorage),
        ([lead()] * 25, uid.GeneralECGWaveformStorage),
        ([lead([-32768, 32767])], uid.GeneralECGWaveformStorage),
        ([lead(rate=128)], uid.AmbulatoryECGWaveformStorage),
        ([lead(np.zeros(720_000, int), rate=200)], uid.AmbulatoryECGWaveformStorage),
        ([lead(rate=128)] * 13, uid.GeneralECGWaveformStorage),
        ([lead(rate=1024)], uid.GeneralECGWaveformStorage),
        ([lead([-(2**31), 0, 2**31 - 1])], uid.General32bitECGWaveformStorage),
    ],
)
def test_the_sop_class_holds_the_record(tmp_path, leads, expected):
    (path,), _ = exported(Record(leads), tmp_path)
    assert pydicom.dcmread(path).SOPClassUID == expected
    for ours, back in zip(leads, ecgcodecs.read(path).leads, strict=True):
        np.testing.assert_array_equal(back.digital, ours.digital)


def test_a_rate_outside_the_class_is_noted(tmp_path):
    assert "1024 Hz" in exported(Record((lead(rate=1024),)), tmp_path)[1]
    assert "Hz" not in exported(Record((lead(rate=1000),)), tmp_path)[1]


@pytest.mark.parametrize(
    ("ours", "bits", "baseline_steps"),
    [
        (lead([0, 1000, 2047], baseline=1024), 16, 0),
        (lead([0, 1, 65535], baseline=32768), 16, 0),
        (lead([9, 0, 1, 65534], baseline=32768, invalid_code=9), 16, 0),
        (lead([9, 9], baseline=1024, invalid_code=9), 16, 0),
        (lead([-5, 7], baseline=-0.5), 16, 0.5),
        (lead([-5_000_000, 0, 5000], gain=1e6), 16, 0),
        (lead([100_000, 100_001, 140_000]), 16, 107_233),
        (lead([0, 1, 2**24 - 1], baseline=2**23), 32, 0),
    ],
)
def test_samples_get_16_bits_and_a_baseline_of_zero_where_they_can(
    tmp_path, ours, bits, baseline_steps
):
    (path,), notes = exported(Record((ours,)), tmp_path)
    theirs, valid = pydicom.dcmread(path), ~ours.invalid
    (group,) = theirs.WaveformSequence
    (channel,) = group.ChannelDefinitionSequence
    assert group.WaveformBitsAllocated == bits
    assert abs(channel.ChannelBaseline / channel.ChannelSensitivity) == pytest.approx(
        baseline_steps
    )
    assert ("Channel Baseline" in notes, "32-bit" in notes) == (baseline_steps >= 1, bits == 32)
    np.testing.assert_allclose(theirs.waveform_array(0)[valid, 0], ours.physical[valid])
    np.testing.assert_allclose(ecgcodecs.read(path).leads[0].physical, ours.physical, rtol=1e-14)


@pytest.mark.parametrize("valid", [[], [5], [-32768], [-32768, 0, 32767]])
def test_invalid_samples_get_a_value_that_no_valid_one_has(tmp_path, valid):
    ours = lead([9, *valid], invalid_code=9)
    (path,), _ = exported(Record((ours,)), tmp_path)
    np.testing.assert_array_equal(ecgcodecs.read(path).leads[0].physical, ours.physical)


def test_samples_that_cannot_be_exact_are_noted(tmp_path):
    widest = lead([9, -(2**31), 0, 2**31 - 1], invalid_code=9)
    (path,), notes = exported(Record((widest,)), tmp_path)
    assert "Not every sample is exact" in notes
    assert ecgcodecs.read(path).leads[0].invalid.tolist() == [True, False, False, False]


def test_a_change_of_gain_or_too_many_bytes_starts_another_file(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "MOST_DATA_BYTES", 20)
    ours = lead(range(7), recalibrations=(Calibration(2, 50.0, 1.0),))
    paths, notes = exported(replace(FULL, leads=(ours,), gaps=()), tmp_path)
    parts = [ecgcodecs.read(path) for path in paths]
    assert np.concatenate([p.leads[0].physical for p in parts]).tolist() == ours.physical.tolist()
    assert [(part.start - FULL.start).microseconds for part in parts] == [0, 4000, 8000]
    assert all(part.lossy for part in parts)
    assert "series of 3 files" in notes


@pytest.mark.parametrize("start", [None, dt.time(0, 0), dt.time(8, 15)])
def test_a_missing_date_stays_missing(tmp_path, start):
    (path,), notes = exported(Record((lead(),), start=start), tmp_path)
    assert ecgcodecs.read(path).start == start
    assert "requires a date" in notes


def test_a_days_beats_fit(tmp_path):
    beats = (AnnotationSet("atr", 500.0, tuple(Annotation(tick, "N") for tick in range(20_000))),)
    (path,), _ = exported(Record((lead([0] * 19_000),), annotations=beats), tmp_path)
    assert ecgcodecs.read(path).annotations == beats


@pytest.mark.parametrize(
    "record", [FULL, Record([lead()] * 12), Record([lead([1, 9], rate=128, invalid_code=9)])]
)
def test_dciodvfy_finds_no_error(tmp_path, record):
    require(shutil.which("dciodvfy"), "needs dciodvfy from dicom3tools")
    (path,), _ = exported(record, tmp_path)
    report = subprocess.run(["dciodvfy", path], capture_output=True, text=True).stderr
    assert "ECG" in report
    assert [line for line in report.splitlines() if "Error" in line] == []
