"""Files that are small in a zip and large once parsed are counted before they are built."""

import struct
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import FormatError
from ecgcodecs.metering import metered
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.documents import json_tree, number_text
from tests.library.formats.documents import aecg, fhir, muse, sequence_set

MOST = limits.MAX_DOCUMENT_NODES
WFDB = {"a.hea": b"a 1 250 2\na.dat 16 200 16 0 0 0 0 I\n", "a.dat": bytes(4)}
BEAT, END = b"\1\4", b"\0\0"


def xml(more):
    return {"a.xml": muse().replace("</RestingECG>", f"{more}</RestingECG>").encode()}


def json(value):
    return {"a.json": f'{fhir()[:-1]}, "more": {value}}}'.encode()}


def dicom(items):
    syntax = struct.pack("<HH2sH", 2, 0x10, b"UI", 20) + b"1.2.840.10008.1.2.1\0"
    sequence = struct.pack("<HH2sHI", 0x40, 0x555, b"SQ", 0, 8 * items)
    return {"a.dcm": bytes(128) + b"DICM" + syntax + sequence + b"\xfe\xff\0\xe0\0\0\0\0" * items}


def read(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return ecgcodecs.read(*(folder / name for name in files), fs=250, unit="mV")


def growth(folder, files, outcome=None):
    """The most memory that reading them takes, as a multiple of their size."""
    read(folder, xml(""))  # Imports and kernels do not count.
    tracemalloc.start()
    try:
        with outcome or nullcontext():
            read(folder, files)
        return tracemalloc.get_traced_memory()[1] / sum(map(len, files.values()))
    finally:
        tracemalloc.stop()


PAST_A_LIMIT = {
    "2,097,152 elements": lambda: xml("<a/>" * MOST),
    "1,024 attributes": lambda: xml("<a " + " ".join(f"a{n}='='" for n in range(200_000)) + "/>"),
    "XML is nested": lambda: xml("<a/>" * 100_000 + "<a>" * 100),
    "2,097,152 parts": lambda: json("[" + "[]," * MOST + "0]"),
    "JSON is nested": lambda: json("[" + "0," * (MOST // 2) + "[" * 100),
    "524,288 lines": lambda: WFDB | {"a.hea": WFDB["a.hea"] + b"#\n" * (1 << 19)},
    "I has more than 524,288 lines": lambda: {
        "a.xml": muse().replace("<WaveFormData>", "<WaveFormData>" + "A " * (1 << 19), 1).encode()
    },
    "1,048,576 items": lambda: dicom(limits.MAX_DICOM_ITEMS + 1),
}


@pytest.mark.parametrize("cause", PAST_A_LIMIT)
def test_a_refusal_takes_little_memory(tmp_path, cause):
    assert growth(tmp_path, PAST_A_LIMIT[cause](), pytest.raises(FormatError, match=cause)) < 10


@pytest.mark.parametrize("element", ["<a/>", '<a b="cd" e="fg">hi</a>'])
def test_elements_that_no_reader_wants_take_little_memory(tmp_path, element):
    assert growth(tmp_path, xml(element * 100_000)) < 10


def test_names_are_limited(tmp_path):
    with pytest.raises(FormatError, match="65,536 different names"):
        read(tmp_path, xml("".join(f"<a b{n}=''/>" for n in range(limits.MAX_XML_NAMES))))


def test_json_is_counted_outside_its_strings_and_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(json_tree, "_MARKS_AT_ONCE", 7)
    read(tmp_path, json('["\\\\", "\\"' + "[" * 200 + '", ' + "[" * 98 + "]" * 99))
    with pytest.raises(FormatError, match="nested"):
        read(tmp_path, json('["\\\\", ' + "[" * 99 + "]" * 100))


def test_a_comment_among_the_samples_does_not_keep_them_in_one_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(number_text, "_PIECE_BYTES", 4)
    digits, lengths, words = "1 2 <!-- 7 8 9 7 8 9 --> " + "3 " * 50, [], number_text._words
    monkeypatch.setattr(number_text, "_words", lambda t, s: lengths.append(len(t)) or words(t, s))
    record = read(tmp_path, {"a.xml": aecg(sequence_set({"II": digits})).encode()})
    assert record.leads[0].digital.tolist() == [1, 2, *[3] * 50]
    assert max(lengths) < 30


def test_annotations_past_the_limit_are_kept_and_not_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ANNOTATIONS", 10)
    record = read(tmp_path, WFDB | {"a.atr": BEAT * 6 + END, "a.qrs": BEAT * 5 + END})
    assert [len(each.items) for each in record.annotations] == [6]
    assert any("more than 10 annotations" in warning for warning in record.warnings)
    assert "a.qrs" in record.original.files


def test_a_meter_hears_of_memory_first_and_its_error_is_no_fault_of_the_file(tmp_path):
    def meter(use):
        if use.memory > 1e6 or use.written:
            raise ValueError("enough")

    np.savez_compressed(tmp_path / "b.npz", ecg=np.zeros(100))
    for files in (
        xml("<a/>" * 10_000),
        json("[" + "0," * 10_000 + "0]"),
        dicom(2000),
        WFDB | {"a.atr": BEAT * 5000 + END},
        {"b.npz": (tmp_path / "b.npz").read_bytes()},
    ):
        with pytest.raises(ValueError, match=r"^enough$"), metered(meter):
            read(tmp_path, files)
