import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgcodecs import DamagedFileError
from ecgcodecs.entropy.rangecoder import finish_encoding, start_encoding
from ecgcodecs.methods.predictive.fast import decode_fast, encode_fast
from ecgcodecs.methods.predictive.fast.filters import Filters
from ecgcodecs.methods.predictive.fast.model import LARGEST_TAP, OWN_TAPS
from ecgcodecs.methods.predictive.strays import Strays
from tests.library.signals import AWKWARD, awkward_row, ecg_rows

NO_LIMIT = 2**62


def round_trip(rows, tolerances=None):
    tolerances = tolerances or [0] * len(rows)
    untouched = rows.copy()
    payload, promised = encode_fast(rows, tolerances, NO_LIMIT)
    decoded = decode_fast(payload, *rows.shape, tolerances)
    assert np.array_equal(rows, untouched)
    assert np.array_equal(decoded, promised)
    assert (np.abs(decoded - rows).max(axis=1) <= tolerances).all()
    return payload


def bits_per_sample(rows, tolerances=None):
    return 8 * len(round_trip(rows, tolerances)) / rows.size


def noise(spread, *shape):
    return np.random.default_rng(1).normal(0, spread, shape).round().astype(np.int64)


@settings(max_examples=60)
@given(
    leads=st.lists(
        st.tuples(st.sampled_from(AWKWARD), st.sampled_from([0, 0, 0, 1, 7, 2**20, 2**32])),
        min_size=1,
        max_size=16,
    ),
    length=st.sampled_from([1, 2, 17, 64, 65, 300, 1100]),
    bits=st.sampled_from([8, 12, 16, 24, 32]),
)
def test_no_sample_passes_its_tolerance(leads, length, bits):
    rows = [awkward_row(kind, length, bits, 250, seed) for seed, (kind, _) in enumerate(leads)]
    round_trip(np.stack(rows), [tolerance for _, tolerance in leads])


@pytest.mark.parametrize("length", [32767, 32768, 50001])
@pytest.mark.parametrize("tolerance", [0, 3])
def test_long_leads_at_full_scale(length, tolerance):
    rows = np.stack([awkward_row(kind, length, 32, 250, 1) for kind in AWKWARD])
    round_trip(rows, [tolerance] * len(rows))


@pytest.mark.parametrize("spread", [1, 20, 1e4, 1e8])
def test_noise_costs_little_more_than_its_entropy(spread):
    entropy = np.log2(np.sqrt(2 * np.pi * np.e * (spread**2 + 1 / 12)))
    assert bits_per_sample(noise(spread, 1, 40000)) < entropy + 0.2


def test_a_flat_line_costs_next_to_nothing():
    assert bits_per_sample(np.full((2, 40000), -77)) < 0.01


@pytest.mark.parametrize("rate", [250, 360, 500, 1000])
def test_mains_hum_costs_little(rate):
    quiet = noise(3, 1, 40000)
    hum = (200 * np.sin(2 * np.pi * 50 * np.arange(40000) / rate)).round().astype(np.int64)
    assert bits_per_sample(quiet + hum) < bits_per_sample(quiet) + 1


def test_a_lead_is_predicted_from_the_one_before():
    shared, own = noise(100, 2, 20000)
    alone = len(round_trip(shared[None]))
    assert len(round_trip(np.stack([shared, shared + own // 25]))) < 1.55 * alone


def test_derived_leads_and_a_common_factor_are_nearly_free():
    first, second = ecg_rows(10, 500, 2)
    plain = len(round_trip(np.stack([first, second])))
    assert len(round_trip(np.stack([first, second, second - first]))) < plain + 40
    assert len(round_trip(np.stack([first, second]) * 5 + 2)) < plain + 40


@pytest.mark.parametrize("factor", [2, 5, 16])
def test_a_few_strays_do_not_hide_a_common_factor(factor):
    rows = ecg_rows(20, 250, 2)
    scaled = rows * factor + 1
    scaled[:, ::199] -= 1
    scaled[:, -1] += 1
    assert bits_per_sample(scaled) < bits_per_sample(rows) + 0.15


def test_gives_up_only_above_the_byte_limit():
    rows = ecg_rows(10, 250, 3)
    payload = round_trip(rows)
    assert encode_fast(rows, [0] * 3, len(payload))[0] == payload
    for limit in (len(payload) - 1, len(payload) // 2, 0, -5):
        assert encode_fast(rows, [0] * 3, limit) is None


def payload_with(thresholds, bits, tap):
    coder, stream = start_encoding(4096)
    taps = np.full((len(bits), OWN_TAPS), tap)
    with suppress(DamagedFileError):
        Filters(np.array(thresholds, dtype=np.int64), np.array(bits), taps).coded(coder, stream)
    return b"\0" + finish_encoding(coder, stream)


@pytest.mark.parametrize(
    "payload",
    [
        pytest.param(lambda: b"", id="empty"),
        pytest.param(lambda: b"\x10", id="unknown flag"),
        pytest.param(lambda: b"\x08\2\2", id="a comb"),
        pytest.param(lambda: b"\2\0\1\0\0\0", id="derived from itself"),
        pytest.param(lambda: b"\4" + Strays(np.array([100]), np.array([1])).pack(), id="stray"),
        pytest.param(lambda: payload_with([1, 2, 3], [4] * 4, 0), id="four filters"),
        pytest.param(lambda: payload_with([-1], [4, 4], 0), id="negative threshold"),
        pytest.param(lambda: payload_with([], [15], 0), id="taps too fine"),
        pytest.param(lambda: payload_with([], [14], LARGEST_TAP + 1), id="tap too large"),
    ],
)
def test_a_field_out_of_range_is_refused(payload):
    with pytest.raises(DamagedFileError):
        decode_fast(payload(), 1, 100, [0])


@pytest.mark.parametrize("tolerance", [0, 2**32])
def test_an_unstable_filter_stays_in_range(tolerance):
    payload = payload_with([], [14], LARGEST_TAP) + np.random.default_rng(0).bytes(2000)
    assert np.abs(decode_fast(payload, 1, 500, [tolerance])).max() == 2**33


def test_damage_gives_a_result_or_an_error():
    rows, random = ecg_rows(2, 250, 4) * 3, np.random.default_rng(0)
    payload, refused = round_trip(rows), 0
    for _ in range(300):
        damaged = bytearray(payload)
        damaged[random.integers(random.choice([40, len(payload)]))] = random.integers(256)
        try:
            assert decode_fast(bytes(damaged), *rows.shape, [0] * 4).shape == rows.shape
        except DamagedFileError:
            refused += 1
    assert 0 < refused < 300


AGAIN = """
import sys, numpy as np
from ecgcodecs.methods.predictive.fast import decode_fast, encode_fast
case = np.load(sys.argv[1])
rows, tolerances, payload = case["rows"], case["tolerances"].tolist(), case["payload"].tobytes()
assert np.array_equal(decode_fast(payload, *rows.shape, tolerances), case["decoded"])
assert encode_fast(rows[1:3, :100], tolerances[1:3], 2**62)[0] == case["short"].tobytes()
"""


def test_the_same_bits_without_the_compiler(tmp_path):
    wide = [awkward_row(kind, 1030, 32, 250, 1) for kind in ("noise", "paced")]
    rows, tolerances = np.vstack([ecg_rows(5, 250, 2)[:, :1030], *wide]), [0, 2, 0, 2**20]
    payload, decoded = encode_fast(rows, tolerances, NO_LIMIT)
    short = round_trip(rows[1:3, :100], tolerances[1:3])
    case = {"payload": bytearray(payload), "short": bytearray(short), "decoded": decoded}
    np.savez(tmp_path / "case.npz", rows=rows, tolerances=tolerances, **case)
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", AGAIN, tmp_path / "case.npz"]
    subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, check=True)
