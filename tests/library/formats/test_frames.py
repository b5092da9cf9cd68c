import io
from contextlib import nullcontext

import numpy as np
import pytest

from ecgcodecs.parsing import frames
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.frames import Coding, Region
from ecgcodecs.record import ArraySamples, Lead


def restored(leads, envelope, size):
    sink = io.BytesIO()
    restore_files(
        leads, io.BytesIO(envelope), {"f": size}, lambda _: nullcontext(sink), frames.rebuild
    )
    return sink.getvalue()


@pytest.mark.parametrize("block_bytes", [2, 50, 1 << 20])
@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_regions_are_read_and_rebuilt(tmp_path, monkeypatch, size, signed, order, block_bytes):
    monkeypatch.setattr(frames, "COPY_BYTES", block_bytes)
    coding, data = Coding(size, signed, order == "big"), np.random.default_rng(0).bytes(300)
    (path := tmp_path / "f").write_bytes(data)
    regions = [Region(3, 11, coding, [1, 2], [3, 1]), Region(200, 9, coding, [0])]
    first, second, third = [*regions[1].samples(path), *regions[0].samples(path)]
    numbers = [int.from_bytes(data[3 + i * size :][:size], order, signed=signed) for i in range(44)]
    table = np.reshape(numbers, (11, 4)) - coding.shift
    assert second.read(2, 31).tolist() == table[:, :3].ravel()[2:31].tolist()
    assert third.read(0, 11).tolist() == table[:, 3].tolist()
    leads = [Lead("", 1, samples) for samples in (first, second, third)]
    envelope = b"".join(frames.file_envelope(path, regions))
    assert restored(leads, envelope, 300) == data
    assert len(envelope) < 300 - 53 * size + 20


def test_a_stored_envelope_keeps_its_meaning():
    leads = [Lead("", 1, ArraySamples(values)) for values in ([1, 2], [3, 4, 5, -1])]
    envelope = b"\1H" + bytes([18, 2, 2, 1, 2, 0, 1]) + b"\1T"
    assert restored(leads, envelope, 14) == b"H\0\3\0\4\0\1\0\5\xff\xff\0\2T"
