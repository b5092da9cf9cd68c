import io

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.container import pieces
from ecgcodecs.container.frames import FrameReader, FrameWriter, Kind
from ecgcodecs.methods import PREDICTIVE
from tests.library.signals import ecg_rows, record_of

ROWS = ecg_rows(seconds=40)


@pytest.fixture
def four_chunks(monkeypatch):
    monkeypatch.setattr(type(PREDICTIVE), "chunk_samples", 5000)
    return ecgcodecs.encode(record_of(ROWS))


def flipped(blob, offset):
    return blob[:offset] + bytes([blob[offset] ^ 0x55]) + blob[offset + 1 :]


def test_the_fixed_overhead_is_small():
    assert len(ecgcodecs.encode(record_of([[0] * 1000] * 12))) < 200


def test_every_changed_or_missing_byte_is_noticed(monkeypatch):
    monkeypatch.setattr(type(PREDICTIVE), "chunk_samples", 40)
    for length in (30, 100):
        blob = ecgcodecs.encode(record_of(ROWS[:1, :length]))
        ecgcodecs.verify(blob)
        for offset in range(len(blob)):
            for damaged in (flipped(blob, offset), blob[:offset], blob + b"\0"):
                with pytest.raises((ecgcodecs.DamagedFileError, ecgcodecs.NewerFormatError)):
                    ecgcodecs.verify(damaged, threads=1)


def test_a_time_range_decodes_only_its_chunks(four_chunks, monkeypatch):
    calls = []
    real = PREDICTIVE.decode
    monkeypatch.setattr(PREDICTIVE, "decode", lambda *a: calls.append(a) or real(*a))
    part = ecgcodecs.decode(four_chunks, 22, 28)
    assert np.array_equal(part.leads[1].digital, ROWS[1, 5500:7000])
    assert len(calls) == 1


def test_a_damaged_chunk_is_named_and_the_others_survive(four_chunks):
    damaged = flipped(four_chunks, len(four_chunks) * 3 // 8)
    with pytest.raises(ecgcodecs.DamagedFileError, match=r"from 10\.0 s to 20\.0 s"):
        ecgcodecs.decode(damaged)
    assert np.array_equal(ecgcodecs.decode(damaged, 20).leads[0].digital, ROWS[0, 5000:])
    lead = ecgcodecs.decode(damaged, salvage=True).leads[0]
    assert np.array_equal(np.flatnonzero(lead.invalid), np.arange(2500, 5000))
    assert np.array_equal(lead.digital[~lead.invalid], ROWS[0, ~lead.invalid])


def test_a_file_that_is_cut_off_and_holed_yields_its_intact_chunks(four_chunks):
    size = len(four_chunks)
    damaged = four_chunks[: size // 3] + four_chunks[size // 3 + 99 : size * 7 // 8]
    salvaged = ecgcodecs.decode(damaged, salvage=True)
    assert np.array_equal(salvaged.leads[0].invalid, np.repeat([False, True, False, True], 2500))
    assert len(salvaged.warnings) == 2


def test_the_spare_header_stands_in(four_chunks):
    assert np.array_equal(ecgcodecs.decode(flipped(four_chunks, 20)).leads[0].digital, ROWS[0])


@pytest.mark.parametrize(
    ("blob", "error", "cause"),
    [
        (b"", ecgcodecs.DamagedFileError, "empty"),
        (b"PK\3\4 and so on", ecgcodecs.DamagedFileError, "not an .ecgz"),
        (b"ECGZ\1", ecgcodecs.DamagedFileError, "header is missing"),
        (b"ECGZ\2", ecgcodecs.NewerFormatError, "Upgrade"),
    ],
)
def test_a_wrong_file_names_its_cause(blob, error, cause):
    with pytest.raises(error, match=cause):
        ecgcodecs.decode(blob)


@pytest.mark.parametrize("size", [0, 5, 3000, 6000, 7001])
def test_pieces_come_back_across_their_borders(size, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 3000)
    data = (ROWS.tobytes() + b"text " * 999)[-size:][:size]
    out = io.BytesIO()
    pieces.write_pieces(FrameWriter(out), Kind.ENVELOPE, [data[:7], b"", data[7:]], b"text")
    assert b"".join(pieces.read_pieces(FrameReader(out), Kind.ENVELOPE, b"text")) == data
