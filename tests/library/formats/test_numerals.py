"""Decimal text becomes exact integers, and comes back as it was spelled."""

import random
import struct
import zlib

import numpy as np
import pytest

from ecgcodecs.binary import Reader
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.parsing.grids import INVALID
from ecgcodecs.parsing.numerals import describe, respell, to_integers
from ecgcodecs.parsing.tokens import Tokens
from tests.library.formats.test_damage import ROUNDS, damaged

STEPS = np.random.default_rng(0).integers(-400, 400, 2000).tolist()


def round_trip(texts, point="."):
    tokens = Tokens.of(texts)
    integers, grid = to_integers(tokens, point)
    side = describe(tokens, integers, grid)
    assert respell(integers, Reader(side)).tolist() == tokens.tolist()
    return integers.tolist(), grid, side


@pytest.mark.parametrize(
    "spell",
    [
        str,
        lambda n: f"{n:+}".replace("-", "\u2212"),
        lambda n: f"{n}.0",
        lambda n: f"{n / 200:.3f}",
        lambda n: f"{n / 200:g}",
        lambda n: f"{n / 200:.18e}",
        lambda n: f"{n / 1000:.4E}",
        lambda n: f"{n / 327.68:.10f}",
        lambda n: repr(n / 163),
        lambda n: repr(n * 0.005),
        lambda n: repr(float(np.float32(n / 200))),
    ],
)
def test_scaled_steps_become_the_steps_and_cost_nothing_more(spell):
    integers, _, side = round_trip(map(spell, STEPS))
    assert integers == STEPS
    assert len(side) < 40


def test_rounded_steps_keep_their_written_values():
    texts = [f"{n * 0.00488:.3f}" for n in STEPS]
    integers, grid, _ = round_trip(texts)
    assert [n / grid.gain for n in integers] == list(map(float, texts))


def test_odd_tokens_are_kept():
    integers, grid, _ = round_trip(["1,5", "-0,0", ",25", "007", "1e1", "E", "", "1e", "1.5"], ",")
    assert (integers, grid.gain) == ([150, 0, 25, 700, 1000, *[INVALID] * 4], 100)
    assert round_trip([])[0] == []


def test_true_floats_get_a_fine_grid():
    values = np.random.default_rng(0).normal(size=500)
    integers, grid, side = round_trip(f"{value:.18e}" for value in values)
    assert len(zlib.compress(side)) < 4.3 * len(values)  # A double has 26 bits beyond this grid.
    assert grid.gain == 1e8
    np.testing.assert_allclose(np.array(integers) / 1e8, values, atol=0.51e-8, rtol=0)


@pytest.mark.parametrize(
    ("spelling", "texts"),
    [
        ((0, 3, 1, 0), "0.0 -0.333 333333.333"),
        ((0, 1, 0, 1 | 2 | 8), "+0 \u22120,3 +333333,3"),
        ((1, 0, 1, 0), "0.0 -0.3333333333333333 333333.3333333333"),
        ((1, 0, 0, 16), "0 -0.3333333432674408 333333.34375"),
        (
            (2, 18, 0, 4),
            "0.000000000000000000E+00 -3.333333333333333148E-01 3.333333333333333139E+05",
        ),
        ((3, 4, 0, 32), "0 -0.3333 3.333e+05"),
    ],
)
def test_a_stored_spelling_keeps_its_meaning(spelling, texts):
    side = struct.pack("<dd", 3, 0) + bytes([14, *spelling]) + b"\2NA" + bytes(5)
    tokens = respell(np.array([0, -1, 10**6, 7]), Reader(side))
    assert b" ".join(tokens.tolist()).decode() == f"{texts} NA"


def test_any_tokens_come_back_and_damage_is_refused():
    rng, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        integers, _, side = round_trip([damaged(b"-12.50", rng) for _ in range(4)])
        assert max(map(abs, integers)) <= 2**31
        try:
            assert len(respell(np.array(integers), Reader(damaged(side, rng)))) == 4
        except DamagedFileError:
            refused += 1
    assert refused
