"""Rebuilding and fuzzing a record that is one file."""

import io
import random
from contextlib import nullcontext, suppress

import pytest

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.errors import DamagedFileError, EcgError, FormatError
from tests.library.formats.support import envelope_of, put, restored
from tests.library.formats.test_damage import ROUNDS


def read(folder, content, **signal_parameters):
    return ecgcodecs.read(*put(folder, {"recording": content}), **signal_parameters)


def rebuilt(record, envelope):
    (data,) = restored(record, envelope).values()
    return data


def read_and_rebuild(folder, content, **signal_parameters):
    record = read(folder, content, **signal_parameters)
    assert rebuilt(record, envelope_of(record)) == (folder / "recording").read_bytes()
    return record


def assert_comes_back(path, folder):
    """Through an .ecgz, whose size is returned."""
    ecgcodecs.encode_file(ecgcodecs.read(path), folder / "out.ecgz", "lossless", threads=1)
    ecgcodecs.decode_file(folder / "out.ecgz", folder / "back")
    assert (folder / "back" / path.name).read_bytes() == path.read_bytes()
    return (folder / "out.ecgz").stat().st_size


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 255, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def _outline(record):
    """All but the samples' values. An export is slow, and most damage changes only those."""
    leads = [
        (x.name, x.rate, x.gain, x.baseline, x.unit, len(x), x.invalid.any())
        for x in record.all_leads
    ]
    said = record.start, record.patient, record.metadata, record.comments
    return repr((leads, said, record.annotations, record.gaps))


def fuzz(folder, data):
    """Whatever is read rebuilds and exports; a damaged envelope is refused or fills the file."""
    rng, accepted, exported = random.Random(0), 0, set()
    for _ in range(ROUNDS // 3):
        changed = mutated(data, rng)
        try:
            record = read(folder, changed)
        except EcgError:
            continue
        accepted += 1
        if record.original.envelope is not None:
            assert rebuilt(record, envelope_of(record)) == changed
        if (outline := _outline(record)) not in exported:
            exported.add(outline)
            with suppress(EcgError):
                formats.EXPORTERS["dicom"](record, lambda _: nullcontext(io.BytesIO()))
    assert 0 < accepted < ROUNDS // 3
    record = read(folder, data)
    envelope = envelope_of(record)
    with pytest.raises(DamagedFileError):
        rebuilt(record, envelope[:-1])
    for _ in range(ROUNDS):
        with suppress(DamagedFileError, FormatError):
            assert len(rebuilt(record, mutated(envelope, rng))) == len(data)
