"""The fuzzers' harness under a few seeded mutations. `make fuzz` goes much further."""

import random

import pytest

import ecgcodecs
from tests.fuzz.harness import (
    DECODERS,
    FUZZERS,
    container_file,
    exercise,
    exercise_in_bounded_memory,
)
from tests.fuzz.seeds import released_seeds, seeds

MUTATIONS = 200
TOKENS = (b"\0", b"\xff", b"\xff\xff\xff\x7f", b"\x80" * 8 + b"\1", b"9", b"99999", b"-", b"e9")


def mutated(data, draw):
    # Fields that steer a decoder come first.
    at = int(len(data) * draw.random() ** 3)
    return draw.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << draw.randrange(8)]) + data[at + 1 :],
            data[:at] + draw.randbytes(1) + data[at + 1 :],
            data[:at] + draw.choice(TOKENS) + data[at + draw.randrange(2) :],
            data[:at] + data[at + draw.randrange(1, 9) :],
            data[:at],
        ]
    )


@pytest.mark.parametrize("name", FUZZERS)
def test_damage_behind_sound_checksums_gives_a_result_or_an_ecg_error(name):
    valid, draw = seeds(name), random.Random(0)
    assert all(exercise(name, seed) for seed in valid)
    inputs = (mutated(draw.choice(valid), draw) for _ in range(MUTATIONS))
    decoded = sum(exercise_in_bounded_memory(name, data) for data in inputs)
    assert 0 < decoded < MUTATIONS


@pytest.mark.parametrize("name", DECODERS)
def test_every_version_can_be_fuzzed_once_it_has_no_encoder(name):
    valid = list(released_seeds(DECODERS[name]))
    assert valid
    assert all(exercise(name, seed) for seed in valid)


def test_a_length_that_no_chunks_back_allocates_nothing():
    seed = next(seed for seed in seeds("container") if b'"length":[300],"chunk":[300]' in seed)
    claim = seed.replace(b'"length":[300]', b'"length":[500000000]')
    assert not exercise_in_bounded_memory("container", claim)
    with pytest.raises(ecgcodecs.DamagedFileError, match=r"from 3\.0 s to 6\.0 s are missing"):
        ecgcodecs.decode(container_file(claim))
