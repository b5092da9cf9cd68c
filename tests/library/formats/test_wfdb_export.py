import datetime as dt

import numpy as np
import pytest
import wfdb

import ecgcodecs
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
from tests.library.formats.support import assert_rebuilds, assert_wfdb_agrees, exported, put


def lead(values, name="II", rate=250, gain=200.0, **fields):
    return Lead(name, rate, ArraySamples(values), gain=gain, **fields)


@pytest.mark.parametrize(
    ("values", "fields", "number"),
    [
        ([2047, -2048, -2047], {"invalid_code": -2048, "bits": 11}, "212"),
        ([2048, -2048, 0], {"invalid_code": -2048}, "16"),
        ([511, -512, 3, 4], {"invalid_code": -512}, "310"),
        ([32767, -32767, 5], {"invalid_code": 5}, "16"),
        ([-32768, 0], {}, "24"),
        ([2**31 - 1, 1 - 2**31], {}, "32"),
        ([7, 7], {"invalid_code": 7}, "16"),
        ([1, 2], {"gain": -1e-7 / 3, "baseline": -9.0, "rate": 512.4 / 7}, "16"),
        ([1, 2], {"gain": None}, "16"),
    ],
)
def test_values_and_gain_survive(tmp_path, values, fields, number):
    source = lead(values, **fields)
    assert exported(Record((source,)), tmp_path) == []
    assert assert_wfdb_agrees([source], tmp_path / "record.hea").fmt == [number]
    (back,) = ecgcodecs.read(tmp_path / "record.hea").leads
    assert (back.gain, back.baseline, back.rate) == (source.gain, source.baseline, source.rate)


def test_reading_and_writing_changes_no_byte_or_checksum(tmp_path):
    values = np.random.default_rng(0).integers(-2048, 2048, (100_001, 3))
    fields = {"fmt": ["212"] * 3, "adc_gain": [200.5] * 3, "baseline": [3] * 3, "d_signal": values}
    wfdb.wrsamp("r", 360, ["mV"] * 3, ["I", "II", "V"], write_dir=str(tmp_path), **fields)
    exported(ecgcodecs.read(tmp_path / "r.hea"), tmp_path / "out")
    assert (tmp_path / "out/r.dat").read_bytes() == (tmp_path / "r.dat").read_bytes()
    before, after = (wfdb.rdheader(str(tmp_path / name)) for name in ("r", "out/r"))
    assert [checksum % 65536 for checksum in after.checksum] == before.checksum
    assert after.init_value == before.init_value


def test_what_wfdb_has_no_field_for_comes_back_from_comments(tmp_path):
    fields = {
        "start": dt.datetime(2021, 2, 3, 8, 15, 0, 250000),
        "lossy": "lossy: jpeg2000 at ratio=24",
        "patient": {"name": "Ä: B", "sex": ""},
        "metadata": {"device": "synthetic", "wfdb_counter": "/1000(5)"},
        "gaps": (Gap(0.004, 2.5),),
    }
    notes = exported(Record((lead([1, 2]),), comments=("a\nr.dat 16",), **fields), tmp_path)
    back = ecgcodecs.read(tmp_path / "record.hea")
    assert {key: getattr(back, key) for key in fields} == fields
    assert back.comments == ("a", "r.dat 16")
    theirs = wfdb.rdrecord(str(tmp_path / "record"))
    assert "lossy: jpeg2000 at ratio=24" in theirs.comments[0]
    assert theirs.base_datetime == fields["start"]
    assert len(notes) == 1 and "Pauses" in notes[0]


def test_several_rates_and_recalibrations_share_one_record(tmp_path):
    leads = (
        lead(range(12), rate=300, recalibrations=(Calibration(6, 50.0, 2.0),)),
        lead(range(8), rate=200, recalibrations=(Calibration(2, 10.0, 0.0),)),
    )
    notes = exported(Record(leads, lossy="lossy"), tmp_path)
    assert notes == ["Lead 'II' is named 'II_2'."]
    assert assert_wfdb_agrees(leads, tmp_path / "record.hea").samps_per_frame == [3, 2]
    back = ecgcodecs.read(tmp_path / "record.hea")
    assert [x.calibrations for x in back.leads] == [x.calibrations for x in leads]
    assert back.warnings == ()
    assert ecgcodecs.read(tmp_path / "record_0002.hea").lossy == "lossy"


def test_a_time_range_that_ends_inside_a_frame_is_padded(tmp_path):
    record = Record((lead(range(40), rate=4), lead(range(10), "V", rate=1))).between(2, 3.5)
    (note,) = exported(record, tmp_path)
    assert "2 added invalid samples" in note
    back = ecgcodecs.read(tmp_path / "record.hea")
    assert back.leads[0].digital.tolist() == [8, 9, 10, 11, 12, 13, -32768, -32768]


def test_groups_and_rates_without_a_common_frame_become_records(tmp_path):
    leads = (lead([1, 2]), lead([3], rate=100 * np.pi), lead([4], rate=1000))
    notes = exported(Record(leads[:2], "r", groups=(Group("median beats", leads[2:]),)), tmp_path)
    for source, name in zip(leads, ("r", "r_314Hz", "r_median_beats"), strict=True):
        assert_wfdb_agrees([source], tmp_path / f"{name}.hea")
    assert len(notes) == 2


def test_odd_names_and_units(tmp_path):
    leads = [lead([1], "a\nb", unit="µV"), lead([2], "", unit="°C"), lead([3], "1 2", unit="")]
    exported(Record(tuple(leads), "../Müller 1.2"), tmp_path)
    theirs = assert_wfdb_agrees(leads, tmp_path / "_Muller_1_2.hea")
    assert (theirs.sig_name, theirs.units) == (["a b", "signal 1", "1 2"], ["uV", "degC", "NU"])


def test_inexact_exports_say_so(tmp_path):
    baseline, lowest = lead([1], baseline=0.25), lead([-(2**31)], "V")
    notes = " ".join(exported(Record((baseline, lowest)), tmp_path))
    assert "moves its values by 0.00125 mV" in notes
    assert "reads -2147483648 as invalid" in notes
    with pytest.raises(FormatError, match="without samples"):
        exported(Record((lead([]),)), tmp_path)


def test_annotations_are_written_as_wfdb_reads_them(tmp_path):
    items = (
        Annotation(5, "+", "(AFIB"),
        Annotation(5, "N", channel=2, subtype=-3, number=4),
        Annotation(90_000, "zz", channel=2),
    )
    long_label = AnnotationSet("dat", 250, (Annotation(3, "Lights off", duration=9),))
    sets = (AnnotationSet("atr", 1000, items), long_label)
    notes = " ".join(exported(Record((lead([1]),), "r", annotations=sets), tmp_path))
    theirs = wfdb.rdann(str(tmp_path / "r"), "atr")
    assert (theirs.fs, theirs.symbol, theirs.aux_note[0]) == (1000, ["+", "N", "zz"], "(AFIB")
    assert theirs.sample.tolist() == [5, 5, 90_000]
    assert (theirs.chan[1], theirs.subtype[1], theirs.num[1]) == (2, -3, 4)
    assert wfdb.rdann(str(tmp_path / "r"), "dat_2").aux_note == ["Lights off"]
    assert "no place for durations" in notes
    assert ecgcodecs.read(tmp_path / "r.hea", tmp_path / "r.atr").annotations == sets[:1]


def test_annotations_come_when_named_and_a_damaged_file_is_kept(tmp_path):
    exported(Record((lead([1]),), "r"), tmp_path)
    labels = list('NLRaVFJASEj/Q~|sT*D"=pB^t+u?![]en@xf()r')
    ticks = 700 * np.arange(1, len(labels) + 1) ** 2
    wfdb.wrann("r", "mine", ticks, labels, write_dir=str(tmp_path))
    put(tmp_path, {"r.atr": (tmp_path / "r.mine").read_bytes()[:-3]})
    assert ecgcodecs.read(tmp_path / "r.hea").annotations == ()
    record = ecgcodecs.read(*tmp_path.iterdir())
    items = tuple(map(Annotation, ticks.tolist(), labels))
    assert record.annotations == (AnnotationSet("mine", 250, items),)
    assert "r.atr is cut off" in record.warnings[0]
    assert len(record.original.files) == 4
    assert_rebuilds(record)


def test_a_skewed_lead_does_not_move_again_when_it_is_written(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 100 4\nr.dat 16x2 1\nr.dat 16:1 1\n")
    np.arange(12, dtype="<i2").tofile(tmp_path / "r.dat")
    exported(ecgcodecs.read(tmp_path / "r.hea"), tmp_path / "out")
    again = ecgcodecs.read(tmp_path / "out/r.hea")
    assert again.leads[1].digital.tolist() == [5, 8, 11, -32768]
    assert_wfdb_agrees(again.leads, tmp_path / "out/r.hea")
