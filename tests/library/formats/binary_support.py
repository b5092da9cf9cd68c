"""Shared steps of the tests of EDF, ISHNE and array files."""

import os
import random
from contextlib import suppress

import ecgcodecs
from ecgcodecs.errors import EcgError
from tests.library.formats.support import envelope_of, put, restored
from tests.library.formats.test_damage import damaged

ROUNDS = int(os.environ.get("ECG_FUZZ_ROUNDS", "60"))


def read_back(folder, files, **signal_parameters):
    """The record in these files, once it has rebuilt them."""
    record = ecgcodecs.read(*put(folder, files), **signal_parameters)
    if record.original.envelope:
        assert restored(record.loaded(), envelope_of(record)) == files
    return record


def survivors(folder, files, **signal_parameters):
    """Damages the envelope and the files. Yields the records that could still be read."""
    rng, record = random.Random(0), read_back(folder, files, **signal_parameters).loaded()
    envelope = envelope_of(record) if record.original.envelope else None
    for _ in range(ROUNDS if envelope else 0):
        with suppress(EcgError):
            rebuilt = restored(record, damaged(envelope, rng))
            assert all(len(rebuilt[name]) == len(data) for name, data in files.items())
    for _ in range(ROUNDS):
        name = rng.choice(list(files))
        data = damaged(files[name], rng) if rng.random() < 0.3 else overwritten(files[name], rng)
        try:
            ecgcodecs.read(*put(folder, files | {name: data}), **signal_parameters)
        except EcgError:
            continue
        yield read_back(folder, files | {name: data}, **signal_parameters)


def overwritten(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 8)):
        data[rng.randrange(len(data))] = rng.choice([rng.randrange(256), *b"019-.e \0\xff\x14"])
    return bytes(data)
