import datetime as dt
import re
from dataclasses import replace

import edfio
import numpy as np
import pyedflib
import pytest

from ecgcodecs import formats
from ecgcodecs.errors import FormatError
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
from tests.library.formats.binary_support import read_back


def lead(values=None, rate=360.0, name="II", **fields):
    values = np.random.default_rng(0).integers(-900, 900, 720) if values is None else values
    return Lead(name, rate, ArraySamples(values), **({"gain": 200.0} | fields))


def exported(folder, record, kind="edf"):
    """(the file, the notes as one text, what we read from it)"""
    notes = formats.EXPORTERS[kind](record, lambda name: (folder / name).open("wb"))
    path = folder / f"{record.name}.{kind}"
    return path, " ".join(notes), read_back(folder, {path.name: path.read_bytes()})


def assert_others_read(path, leads, steps=1e-6):
    theirs = edfio.read_bdf(path) if path.suffix == ".bdf" else edfio.read_edf(path)
    with pyedflib.EdfReader(str(path)) as reader:
        for index, (ours, signal) in enumerate(zip(leads, theirs.signals, strict=True)):
            assert signal.sampling_frequency == pytest.approx(ours.rate, rel=1e-6)
            for values in (signal.data, reader.readSignal(index)):
                error = np.abs(values[: len(ours)] - ours.physical)[~ours.invalid]
                assert error.max(initial=0) <= steps / abs(ours.gain or 1)


@pytest.mark.parametrize("kind", ["edf", "bdf"])
@pytest.mark.parametrize(
    "source",
    [
        lead(np.arange(720), baseline=1024.0, bits=11, adc_zero=1024),
        lead(gain=-1000.0),
        lead(gain=1e6, unit="V"),
        lead(gain=65535 / 19166.252, baseline=-32768 + 9583.12 * 65535 / 19166.252, unit="uV"),
        lead(gain=None, unit=""),
        lead([-32768, 32767] * 9),
        lead([32767] * 9),
    ],
)
def test_integers_and_calibration_stay(tmp_path, source, kind):
    path, notes, back = exported(tmp_path, Record([source]), kind)
    assert not notes
    assert_others_read(path, [source])
    (ours,) = back.leads
    np.testing.assert_array_equal(ours.digital, source.digital)
    assert (ours.gain or 0) == pytest.approx(source.gain or 0, rel=1e-12)
    assert ours.baseline == pytest.approx(source.baseline, abs=1e-9)
    first = path.read_bytes()
    assert exported(tmp_path, back.loaded(), kind)[0].read_bytes() == first


def test_an_awkward_gain_moves_values_by_far_less_than_a_step(tmp_path):
    source = lead(gain=29583.712345678, baseline=-1234.0)
    assert_others_read(exported(tmp_path, Record([source]))[0], [source], steps=1e-4)


@pytest.mark.parametrize("rates", [[360], [128.5], [512.414], [1000 / 3], [500, 62.5, 1 / 3]])
@pytest.mark.parametrize("length", [1, 1009])
def test_any_rate_and_length_come_back(tmp_path, rates, length):
    leads = [lead(np.arange(length), rate) for rate in rates]
    path, notes, back = exported(tmp_path, Record(leads))
    assert_others_read(path, leads)
    assert [x.digital.tolist() for x in back.leads] == [list(range(length))] * len(rates)
    assert ("repeat their last" in notes) == (len(edfio.read_edf(path).signals[0].data) > length)
    assert ("cannot state" in notes) == (back.leads[0].rate != pytest.approx(rates[0], rel=1e-12))


@pytest.mark.parametrize(
    ("values", "kind", "steps", "note"),
    [
        ([100_000, 160_000], "edf", 1e-6, "its values stay"),
        ([-100_001, 100_000, 7], "edf", 2.001, "not exact"),
        ([-100_001, 100_000, 7], "bdf", 1e-6, ""),
        ([-(2**31), 2**31 - 1, 7], "bdf", 129, "not exact"),
    ],
)
def test_wide_samples(tmp_path, values, kind, steps, note):
    source = lead(values, 1.0, gain=1000.0)
    path, notes, _ = exported(tmp_path, Record([source]), kind)
    assert note in notes if note else not notes
    assert_others_read(path, [source], steps)


@pytest.mark.parametrize("values", [[5, -(2**31), -32767, 7], [-(2**31)] * 4])
def test_invalid_samples_are_read_back(tmp_path, values):
    source = lead(values, 4.0, invalid_code=-(2**31))
    path, notes, back = exported(tmp_path, Record([source]))
    assert "invalid samples" in notes
    assert_others_read(path, [source])
    np.testing.assert_array_equal(back.leads[0].physical, source.physical)


def test_a_changing_gain_becomes_the_finest(tmp_path):
    source = lead(recalibrations=(Calibration(100, 400.0, 10.0),))
    path, notes, _ = exported(tmp_path, Record([source]))
    assert "exact at the finest" in notes
    assert_others_read(path, [source])


def test_fields_annotations_and_the_lossy_mark(tmp_path):
    items = (Annotation(7, "N"), Annotation(400, "Ruhe ü", duration=90))
    record = Record(
        [lead()],
        start=dt.datetime(2021, 2, 3, 8, 15, 0, 125000),
        patient={"id": "7", "name": "A B", "sex": "F", "birth_date": "1950-01-02", "age": "71"},
        annotations=(AnnotationSet("edf", 360.0, items),),
        lossy="lossy: prd=2",
    )
    path, notes, back = exported(tmp_path, record)
    assert not notes
    for field in ("start", "patient", "annotations", "lossy"):
        assert getattr(back, field) == getattr(record, field)
    theirs = edfio.read_edf(path)
    assert (theirs.starttime, theirs.patient.code) == (record.start.time(), "7")
    with pyedflib.EdfReader(str(path)) as reader:
        onsets, _, texts = reader.readAnnotations()
    assert onsets == pytest.approx([0, 7 / 360, 400 / 360], abs=1e-6)
    assert "lossy: prd=2" in texts[0]


def test_pauses_make_a_discontinuous_file(tmp_path):
    beats = AnnotationSet("edf", 360.0, (Annotation(500, "N"),))
    record = Record([lead()], gaps=(Gap(0.325, 60.5),), annotations=(beats,))
    path, _, back = exported(tmp_path, record)
    assert (back.gaps, back.annotations) == (record.gaps, record.annotations)
    np.testing.assert_array_equal(back.leads[0].digital, record.leads[0].digital)
    theirs = edfio.read_edf(path)
    assert not theirs.is_continuous
    assert theirs.annotations[0].onset == pytest.approx(60.5 + 500 / 360)
    _, notes, back = exported(tmp_path, replace(record, gaps=(Gap(100 / 360, 5),)))
    assert "before pauses" in notes
    assert (back.gaps[0].at, back.gaps[0].duration) == pytest.approx((0.3, 5 - 8 / 360))


def test_annotations_may_hold_tabs_and_line_breaks_but_no_other_controls(tmp_path):
    texts = AnnotationSet("edf", 360.0, (Annotation(1, "a\tb\r\nc\x14d"),))
    path, _, back = exported(tmp_path, Record([lead()], annotations=(texts,)))
    assert back.annotations[0].items[0].label == "a\tb\r\nc d"
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.readAnnotations()[2].tolist() == ["a\tb\r\nc d"]


def test_an_annotation_is_in_the_data_record_that_it_relates_to(tmp_path):
    items = tuple(Annotation(tick, f"at {tick}") for tick in (-5, 720, 730, 1100, 9000))
    beats = (AnnotationSet("edf", 360.0, items),)
    path, _, _ = exported(
        tmp_path, Record([lead(range(1440))], gaps=(Gap(3, 9),), annotations=beats)
    )
    records = np.frombuffer(path.read_bytes()[768:], np.uint8).reshape(4, -1)
    found = [re.findall(rb"at (-?\d+)", row.tobytes()) for row in records]
    assert found == [[b"-5"], [], [b"720", b"730"], [b"1100", b"9000"]]


def test_a_crowd_of_annotations_does_not_swell_every_data_record(tmp_path):
    crowd = (AnnotationSet("edf", 360.0, (Annotation(5, "N"),) * 500),)
    path, notes, back = exported(tmp_path, Record([lead([0] * 18_000)], annotations=crowd))
    assert "spread over all" in notes
    assert back.annotations == crowd
    assert path.stat().st_size < 50_000


def test_a_data_record_with_its_annotations_stays_within_61440_bytes(tmp_path):
    path, notes, _ = exported(tmp_path, Record([lead([0] * 30_720, 30_720.0)]))
    assert (path.stat().st_size - 768) / edfio.read_edf(path).num_data_records <= 61_440
    assert not notes
    wordy = (AnnotationSet("edf", 360.0, (Annotation(0, "x" * 70_000),)),)
    assert "take only 61,440" in exported(tmp_path, Record([lead()], annotations=wordy))[1]


def test_what_does_not_fit_is_noted(tmp_path):
    record = Record(
        [lead(name="Ableitung über dem Herzen", unit="µV")],
        start=dt.datetime(2137, 1, 1, 5),
        patient={"name": "é" * 200, "ward": "3"},
        groups=(Group("median", (lead(),)),),
        comments=("text",),
    )
    path, notes, back = exported(tmp_path, record)
    for note in ("Ableitung uber d", "'uV'", "the date", "name.", "_median", "comments"):
        assert note in notes
    assert (back.start, back.patient["ward"]) == (dt.time(5), "3")
    assert_others_read(path, record.leads)
    assert_others_read(tmp_path / "record_median.edf", record.groups[0].leads)
    with pytest.raises(FormatError, match="without samples"):
        exported(tmp_path, Record([lead([])]))


def test_a_long_patient_code_is_cut_to_what_edflib_opens(tmp_path):
    path, _, back = exported(tmp_path, Record([lead()], patient={"id": "a" * 80}))
    assert_others_read(path, back.leads)
    assert back.patient == {"id": "a" * 72}
