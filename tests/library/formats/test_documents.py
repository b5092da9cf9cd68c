"""What the XML and JSON formats share: encodings, limits, refusals and the envelope."""

import bz2
import lzma
import os
import random
import struct

import pytest

import ecgcodecs
from ecgcodecs.errors import DamagedFileError, EcgError, FormatError
from ecgcodecs.parsing.documents import json_tree, number_text, source, xml_tree
from tests.library.formats.devices import cardiosoft, cardiosoft_exercise, schiller
from tests.library.formats.documents import aecg, digits, fhir, muse, sierra
from tests.library.formats.rebuilding import read_and_rebuild, rebuilt
from tests.library.formats.support import envelope_of
from tests.needs import public_data

ROUNDS = int(os.environ.get("ECG_FUZZ_ROUNDS", "150"))
SPLINTERS = [
    b"",
    *(bytes([c]) for c in b'019-.eE<>/"\\& \n\0\xff={[,'),
    b"9" * 30,
    b"e308",
    b"e-320",
]
each_format = pytest.mark.parametrize(
    "make", [aecg, muse, sierra, fhir, cardiosoft, cardiosoft_exercise, schiller]
)


def damaged(data, rng):
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(data) + 1)
        data = (
            data[:at] + rng.choice([rng.randbytes(1), *SPLINTERS]) + data[at + rng.randrange(2) :]
        )
    return data


@each_format
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_any_encoding_and_line_ending_gives_the_same_record(tmp_path, make, encoding, newline):
    clean = read_and_rebuild(tmp_path, make())
    other = read_and_rebuild(tmp_path, ("\n" + make()).replace("\n", newline).encode(encoding))
    assert digits(other) == digits(clean)
    assert other.patient["name"].startswith("Tést")


def test_a_declared_code_page_is_followed(tmp_path):
    text = muse().replace("ISO-8859-1", "Shift_JIS").replace("Tést", "試験")
    assert read_and_rebuild(tmp_path, text.encode("shift_jis")).patient["name"] == "試験"


@pytest.mark.parametrize(
    "text", ["<![CDATA[1 -2 3]]>", "1&#13;\n-2&#xA;3", "1 <!-- 7 --> -2   3", "+1 -02 3.0"]
)
def test_markup_and_odd_spelling_among_the_samples(tmp_path, text):
    assert digits(read_and_rebuild(tmp_path, aecg().replace("1 -2 3\n\t40 5", text)))[0] == [
        1,
        -2,
        3,
    ]


def test_long_texts_are_spliced_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(number_text, "_PIECE_BYTES", 3)
    record = read_and_rebuild(tmp_path, fhir().replace('"dimensions": 1', '"dimensions": 2'))
    assert [lead.physical[1] for lead in record.leads] == [-2.25, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><RestingECG>&e;</RestingECG>', "entities are not resolved"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "other">]><RestingECG/>', "entities are not resolved"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><RestingECG>&e;</RestingECG>', "entities are not resolved"),
        ("<RestingECG>" + "<a>" * 100_000, "nested more than 100"),
        ('{"resourceType":' + "[" * 100_000, "nested more than 100"),
        ("<RestingECG><a>", "cut off"),
        (fhir()[:-30], "cut off"),
        (fhir() + fhir(), "more follows"),
        ("// saved\n" + fhir(), "other text before the JSON"),
        ("<RestingECG></a>", "line 1: mismatched tag"),
        ("<RestingECG/>", "no signal"),
        ("<AnnotatedECG/>", "no signal"),
        ('{"resourceType": "Patient"}', r"no signal.*Patient"),
        ('<?xml version="1.0"?><note/>', "XML with the root <note>"),
        ('<Observation xmlns="http://hl7.org/fhir"/>', "only as JSON"),
        ('{"samples": [1, 2]}', "JSON, but not a FHIR"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read_and_rebuild(tmp_path, content)


@pytest.mark.parametrize(
    ("module", "limit", "make"),
    [
        (source, "MAX_DOCUMENT_BYTES", aecg),
        (xml_tree, "MAX_DOCUMENT_NODES", aecg),
        (json_tree, "MAX_DOCUMENT_NODES", fhir),
    ],
)
def test_size_limits(tmp_path, monkeypatch, module, limit, make):
    monkeypatch.setattr(module, limit, 11)
    with pytest.raises(FormatError, match=r"(have|than) 11"):
        read_and_rebuild(tmp_path, make())


@each_format
def test_a_damaged_file_is_refused_or_rebuilds(tmp_path, make):
    rng, whole, accepted = random.Random(0), make().encode(), 0
    for _ in range(ROUNDS):
        try:
            read_and_rebuild(tmp_path, damaged(whole, rng))
        except DamagedFileError:
            raise
        except EcgError:
            continue
        accepted += 1
    assert 0 < accepted < ROUNDS


@each_format
def test_a_damaged_envelope_is_refused_or_gives_the_right_size(tmp_path, make):
    content = make().encode("utf-16")
    record, rng = read_and_rebuild(tmp_path, content), random.Random(0)
    envelope = envelope_of(record)
    for _ in range(ROUNDS):
        with pytest.raises(DamagedFileError):
            rebuilt(record, envelope[: rng.randrange(len(envelope))])
        try:
            file = rebuilt(record, envelope[:-200] + damaged(envelope[-200:], rng))
        except DamagedFileError:
            continue
        assert len(file) == len(content)


def test_a_stored_envelope_keeps_its_meaning(tmp_path):
    record = read_and_rebuild(tmp_path, aecg().replace("1 -2 3\n\t40 5", "1 -2 3"))
    record.original.files["recording"].write_bytes(bytes(28))
    parts, lines = bytes([2, 1, 0, 0, 0, 1, 255]), bytes([1, 1, 10, 1, 0, 2, 3, 5])
    envelope = bytes([3, 4]) + b"<ab>" + bytes([1, 2, 0]) + parts + lines
    assert rebuilt(record, envelope) == "<aAf4\nD/w==\nb>".encode("utf-16-le")


def test_a_stored_splice_of_numbers_keeps_its_meaning(tmp_path):
    record = read_and_rebuild(tmp_path, aecg())
    record.original.files["recording"].write_bytes(bytes(18))
    interleaved = bytes([0, 2, 2, 4])
    halves = struct.pack("<dd", 2, 0) + bytes([99, 0, 1, 1, 0, 0]) + bytes(5)
    lines = bytes([1, 1, *b";", 1, 0, 2, 3, 1])
    envelope = bytes([0, 1, *b"[", 1, 1, 2, *b","]) + interleaved + halves + lines
    assert rebuilt(record, envelope) == b"[-1.0,0.0,1.5;3.5;"


@pytest.mark.parametrize(
    "name", ["aecg/hl7_Example_aECG.xml", "muse/example1.xml", "sierra/129DYPRG.XML"]
)
def test_real_files_come_back_and_beat_general_compressors(tmp_path, name):
    path = public_data(f"formats/{name}")
    content, record = path.read_bytes(), ecgcodecs.read(path)
    assert rebuilt(record, envelope_of(record)) == content
    assert not record.warnings
    best = min(len(lzma.compress(content)), len(bz2.compress(content)))
    assert len(ecgcodecs.encode(record, verify=False)) <= 0.85 * best
