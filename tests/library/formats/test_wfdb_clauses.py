"""Clauses of header(5) and annot(5), and what WFDB's C library does where they are silent."""

import datetime as dt
import struct

import pytest
import wfdb

import ecgcodecs
from ecgcodecs.errors import FormatError
from ecgcodecs.record import Annotation, AnnotationSet, ArraySamples, Calibration, Lead, Record
from tests.library.formats.support import assert_rebuilds, exported, put

INVALID = -32768
ONE_SIGNAL = {"r.hea": "r 1 100 2\nr.dat 16\n", "r.dat": [1, 2]}
SEGMENT = {
    "a.hea": "a 2 100 1 8:15:0 3/2/2021\na.dat 16 1 16 0 0 0 0 I\na.dat 16 1 16 0 0 0 0 V\n",
    "a.dat": [1, 2],
}


def read(folder, files):
    record = ecgcodecs.read(*put(folder, files))
    assert_rebuilds(record)
    return record


def digits(record):
    return [lead.digital.tolist() for lead in record.leads]


def note_at_zero(text):
    return struct.pack("<2H", 22 << 10, 63 << 10 | len(text)) + text + bytes(len(text) % 2)


@pytest.mark.parametrize(("skew", "first"), [(1, 0), (2, 4), (4, 4), (5, 4), (8, 8)])
def test_skew_counts_samples_and_is_rounded_to_frames(tmp_path, skew, first):
    record = read(tmp_path, {"r.hea": f"r 1 100 3\nr.dat 16x4:{skew}\n", "r.dat": range(12)})
    assert digits(record) == [[*range(first, 12), *[INVALID] * first]]


def test_the_byte_offset_is_the_same_for_all_signals_of_a_file(tmp_path):
    files = {"r.hea": "r 2\nr.dat 16+2\nr.dat 16\n", "r.dat": [9, 1, 2]}
    assert digits(read(tmp_path, files)) == [[1], [2]]
    with pytest.raises(FormatError, match="different byte offsets"):
        read(tmp_path, files | {"r.hea": "r 2 9 1\nr.dat 16+2\nr.dat 16+4\n"})


def test_the_default_base_time_and_date_mean_that_none_was_recorded(tmp_path):
    assert read(tmp_path, ONE_SIGNAL | {"r.hea": "r 1 9 2 0:0:0 0/0/0\nr.dat 16"}).start is None


@pytest.mark.parametrize(
    ("counter", "frequency", "base"),
    [("/1e3(-2.5e1)", 1000, -25), ("/.5", 0.5, None), ("/0(7)", 100, 7)],
)
def test_the_counter_frequency_is_any_floating_point_number(tmp_path, counter, frequency, base):
    record = read(tmp_path, ONE_SIGNAL | {"r.hea": f"r 1 100{counter} 2\nr.dat 16"})
    exported(record, tmp_path / "out")
    theirs = wfdb.rdheader(str(tmp_path / "out/r"))
    assert (theirs.counter_freq, theirs.base_counter) == (frequency, base)


@pytest.mark.parametrize(
    ("text", "start"), [("", dt.datetime(2021, 2, 3, 8, 15)), ("1:2:3", dt.time(1, 2, 3))]
)
def test_a_record_without_a_base_time_takes_that_of_its_first_segment(tmp_path, text, start):
    assert read(tmp_path, {"m.hea": f"m/1 2 100 1 {text}\na 1\n"} | SEGMENT).start == start


@pytest.mark.parametrize("layout", ["", "l 0\n"])
def test_a_null_record_may_be_a_segment(tmp_path, layout):
    files = {"m.hea": f"m/{2 + bool(layout)} 2 100\n{layout}a 1\nnull 1\n"} | SEGMENT
    files["null.hea"] = "null 1 100 1\nnull.dat 0\n"
    if layout:
        files["l.hea"] = "l 2 100 0\n~ 0 1 16 0 0 0 0 I\n~ 0 1 16 0 0 0 0 V\n"
    record = read(tmp_path, files)
    assert (digits(record), record.warnings) == ([[1, INVALID], [2, INVALID]], ())


def test_a_segment_of_a_fixed_layout_may_have_fewer_signals(tmp_path):
    record = read(tmp_path, {"m.hea": "m/2 2 100\na 1\nr 2\n"} | SEGMENT | ONE_SIGNAL)
    assert digits(record) == [[1, 1, 2], [2, INVALID, INVALID]]
    assert "matched by their order" in record.warnings[0]


def test_names_units_and_descriptions_keep_to_the_lengths_of_the_c_library(tmp_path):
    changes = (Calibration(1, 2.0, 0.0),)
    lead = Lead("d" * 200, 9, ArraySamples([1, 2]), gain=1.0, unit="u" * 60, recalibrations=changes)
    exported(Record((lead, lead), "n" * 80), tmp_path)
    assert max(len(path.stem) for path in tmp_path.iterdir()) == 50
    back = ecgcodecs.read(tmp_path / f"{'n' * 50}.hea")
    assert [(len(x.name), len(x.unit)) for x in back.leads] == [(100, 50)] * 2
    assert digits(back) == [[1, 2]] * 2


def test_leading_notes_define_labels_without_a_heading(tmp_path):
    event = struct.pack("<H", 42 << 10)
    data = note_at_zero(b"42 z Own label") + event + note_at_zero(b"12 leads") + bytes(2)
    (found,) = read(tmp_path, ONE_SIGNAL | {"r.atr": data}).annotations
    assert found.items == (Annotation(0, "z"), Annotation(0, '"', "12 leads"))


def test_a_null_annotation_parts_the_definitions_from_a_comment_at_time_zero(tmp_path):
    sets = (AnnotationSet("atr", 9, (Annotation(0, '"', "12 leads"), Annotation(1, "/"))),)
    exported(Record((Lead("I", 9, ArraySamples([1, 2])),), "r", annotations=sets), tmp_path)
    one_back_then_code_0 = bytes.fromhex("00ec ffff ffff 0100")
    assert one_back_then_code_0 + note_at_zero(b"12 leads") in (tmp_path / "r.atr").read_bytes()
    assert ecgcodecs.read(*tmp_path.iterdir()).annotations == sets
