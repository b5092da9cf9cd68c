"""Segments that name one signal file are stored once."""

import io

import msgspec
import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.container.frames import FrameReader, Key, Kind
from ecgcodecs.container.header import Header
from ecgcodecs.methods import PREDICTIVE
from ecgcodecs.pipeline.reader import EcgzReader
from tests.library.formats.support import put
from tests.library.signals import ecg_rows

ROW = ecg_rows(seconds=30, leads=1)[0]
A, B = ROW[:4001], ROW[4001:5000]
WHOLE = np.concatenate([A, B, A, A[:700], A])


def segmented(folder, *segments):
    lines = "".join(f"{name} {frames}\n" for name, frames in segments)
    files = {"r.hea": f"r/{len(segments)} 1 250\n{lines}", "a.dat": A, "b.dat": B}
    files |= {f"{name}.hea": f"{name} 1 250\n{name}.dat 16 200 16 0 0 0 0 II\n" for name in "ab"}
    return ecgcodecs.read(put(folder, files)[0])


@pytest.fixture
def record(tmp_path):
    return segmented(tmp_path, ("a", 4001), ("b", 999), ("a", 4001), ("a", 700), ("a", 4001))


def test_repeated_segments_cost_little_and_come_back(record, tmp_path):
    blob = ecgcodecs.encode(record)
    once = ecgcodecs.encode(segmented(tmp_path / "once", ("a", 4001), ("b", 999)))
    assert len(blob) < 1.1 * len(once)
    for path in ecgcodecs.decode_file(blob, tmp_path / "out").files:
        assert path.read_bytes() == (tmp_path / path.name).read_bytes()
    lead = ecgcodecs.open_record(blob).leads[0]
    for start, stop in (0, len(WHOLE)), (4990, 5010), (9000, 9702), (6000, 6000), (9701, 9702):
        np.testing.assert_array_equal(lead.read(start, stop), WHOLE[start:stop])


@pytest.mark.parametrize(("target", "steps"), [("lossless", 0), ("max=20", 4)])
def test_a_part_and_a_lossy_result_keep_their_promise(record, target, steps):
    for part, expected in (record, WHOLE), (record.between(10), WHOLE[2500:]):
        decoded = ecgcodecs.decode(ecgcodecs.encode(part, target))
        assert np.abs(decoded.leads[0].digital - expected).max() <= steps


def test_salvage_marks_the_repeats_of_a_lost_chunk(record, monkeypatch):
    monkeypatch.setattr(type(PREDICTIVE), "chunk_samples", 1000)
    blob = ecgcodecs.encode(record)
    body = FrameReader(io.BytesIO(blob)).get(Key(Kind.CHUNK))
    damaged = blob.replace(body, bytes(len(body)))
    with pytest.raises(ecgcodecs.DamagedFileError):
        ecgcodecs.decode(damaged, 20, 21)
    saved = ecgcodecs.decode(damaged, salvage=True)
    lead = saved.leads[0]
    assert lead.invalid[[0, 5000, 9001, 9701]].all()
    assert lead.invalid.mean() < 0.3
    np.testing.assert_array_equal(lead.digital[~lead.invalid], WHOLE[~lead.invalid])
    assert "repeats" in saved.warnings[-1]


@pytest.mark.parametrize(
    "repeats", [[(5, 10, 0)], [(13_700, 10, 0)], [(9, 0, 0)], [(50, 10, 0), (55, 10, 0)]]
)
def test_a_header_with_impossible_repeats_is_refused(record, repeats):
    header = EcgzReader(ecgcodecs.encode(record)).header
    leads = [msgspec.structs.replace(header.description.leads[0], repeats=repeats)]
    with pytest.raises(ecgcodecs.FormatError, match="repeats"):
        Header.build(1, 1, header.target, msgspec.structs.replace(header.description, leads=leads))
