"""What `predictive` makes of the structure in a signal, and of damaged payloads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgcodecs
from ecgcodecs.binary import Reader, signed_varint, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods import PREDICTIVE
from ecgcodecs.methods.base import Chunk, Shape
from ecgcodecs.methods.predictive import least_squares
from ecgcodecs.methods.predictive.guide import PHASES, Beats
from ecgcodecs.methods.predictive.hum import find_lines
from ecgcodecs.methods.predictive.lanes import dot
from ecgcodecs.methods.predictive.lattice import Lattice
from ecgcodecs.methods.predictive.matching import match_beats
from ecgcodecs.targets import Target
from tests.library.signals import AWKWARD, awkward_row, ecg_rows, record_of

RATE = 250
NORMAL = {"effort": "normal"}


def round_trip(rows, tolerance=0, options=NORMAL, rate=RATE):
    chunk = Chunk(np.atleast_2d(rows).astype(np.int64), rate)
    steps = np.full(len(chunk.samples), 2.0 * tolerance + 1)
    trial = PREDICTIVE.prepare(chunk, Target.parse("lossless"), options).encode(steps)
    decoded = PREDICTIVE.decode(trial.payload(), chunk.shape)
    assert np.array_equal(decoded, trial.decoded())
    assert np.abs(decoded - chunk.samples).max() <= tolerance
    return trial.payload()


def bits(rows, tolerance=0):
    """Per sample of one lead."""
    return 8 * len(round_trip(rows, tolerance)) / np.shape(rows)[-1]


def noise(deviation, length=10_000, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, length)


def normal_entropy(deviation):
    return np.log2(deviation * np.sqrt(2 * np.pi * np.e))


def beating(shapes, period=200.25, length=20_000):
    """Each beat is the next of `shapes`: sums of narrow bumps that no short filter foresees."""
    signal, peaks = np.zeros(length), np.arange(100, length - 100, period)
    for number, peak in enumerate(peaks):
        random = np.random.default_rng(shapes[number % len(shapes)])
        near = np.arange(int(peak) - 60, int(peak) + 60)
        heights = [900, *random.normal(0, 120, 12)]
        for offset, height in zip([0, *random.uniform(-25, 45, 12)], heights, strict=True):
            signal[near] += height * np.exp(-(((near - peak - offset) / 2.5) ** 2))
    return np.round(signal + noise(3, length)).astype(np.int64), peaks


@pytest.mark.parametrize("deviation", [2, 50, 1e7])
def test_a_random_walk_costs_little_more_than_its_entropy(deviation):
    walk = np.cumsum(np.round(noise(deviation)))
    assert 0 < bits(walk) - normal_entropy(deviation) < 0.12


def test_a_tolerance_saves_the_logarithm_of_the_bin_width():
    walk = np.cumsum(np.round(noise(60)))
    assert bits(walk) - bits(walk, 7) == pytest.approx(np.log2(15), abs=0.05)


@pytest.mark.parametrize("shapes", [[1], [1, 2, 1, 3]])
def test_beats_that_repeat_cost_little_more_than_the_noise_on_them(shapes):
    assert bits(beating(shapes)[0]) < normal_entropy(3) + 0.55


def test_a_beat_refers_to_the_last_of_its_shape_to_a_quarter_sample():
    signal, peaks = beating([1, 2])
    beats = match_beats(signal[None], RATE, np.round(peaks).astype(np.int64))
    assert set(beats.backs[4:]) == {2}
    assert np.abs(np.diff(beats.positions[4::2]) - 2 * 200.25 * PHASES).max() <= 1


def test_a_lead_that_shares_its_noise_with_another_is_cheap():
    first = np.cumsum(np.round(noise(100)))
    second = np.round(0.7 * first + noise(4, seed=1))
    assert bits([first, second]) - bits(first) < normal_entropy(4) + 0.3


@pytest.mark.parametrize("tolerance", [0, 2])
def test_derived_leads_cost_only_their_rounding(tolerance):
    one, two = ecg_rows(noise_uv=20)
    limbs = np.round([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2])
    assert bits(limbs, tolerance) - bits(limbs[:2], tolerance) < (3 if tolerance else 1.6)


@pytest.mark.parametrize("factor", [5, 7.3])
def test_scaling_after_conversion_costs_almost_nothing(factor):
    row = ecg_rows(seconds=60, leads=1)[0] // 5
    assert bits(np.round(row * factor) + 3) < bits(row) + 0.06


def test_a_few_strays_do_not_hide_a_common_factor():
    row = ecg_rows(seconds=60, leads=1)[0] // 5
    scaled = 4 * row
    scaled[::500] += 1
    assert bits(scaled) < bits(row) + 0.03


def test_samples_that_keep_an_older_step_are_cheaper():
    walk = np.cumsum(np.round(noise(20)))
    combed = walk.copy()
    combed[::5] = np.round(walk[::5] / 4) * 4
    assert bits(walk) - bits(combed) == pytest.approx(np.log2(4) / 5, abs=0.05)


@pytest.mark.parametrize("hertz", [50, 60.1])
def test_mains_hum_is_found_and_costs_almost_nothing(hertz):
    walk = np.cumsum(noise(5, 20_000))
    humming = np.round(walk + 30 * np.sin(2 * np.pi * hertz / RATE * np.arange(len(walk))))
    cosine = find_lines(humming[None].astype(np.int64), RATE)[0] / 2**15
    assert np.arccos(cosine) * RATE / (2 * np.pi) == pytest.approx(hertz, abs=0.02)
    assert find_lines(walk[None].astype(np.int64), RATE) == []
    assert bits(humming) < bits(np.round(walk)) + 0.03


def test_the_solver_agrees_with_numpy():
    rows = noise(30, (100, 24))
    factor, solution = np.zeros((26, 24)), np.zeros(24)
    factor[24] = right_side = noise(1000, 24)
    least_squares._solve(np.triu(rows.T @ rows), factor, solution)
    ridged = rows.T @ rows + least_squares._RIDGE * np.eye(24)
    assert solution == pytest.approx(np.linalg.solve(ridged, right_side), rel=1e-5)


def test_vector_instructions_add_in_the_order_of_their_definition():
    for seed in range(20):
        first, second = noise(1e6, (2, 40), seed)
        assert dot(first, second, 40) == getattr(dot, "py_func", dot)(first, second, 40)


@pytest.mark.parametrize("effort", ["normal", "fast"])
@pytest.mark.parametrize("tolerance", [0, 1, 2**32])
@pytest.mark.parametrize("length", [1, 2, 1500])
def test_awkward_leads_of_32_bits_stay_within_the_tolerance(effort, tolerance, length):
    rows = [awkward_row(kind, length, 32, RATE, seed) for seed, kind in enumerate(AWKWARD * 2)]
    payload = round_trip(rows[:16], tolerance, {"effort": effort})
    assert payload[0] == (effort == "fast") + 2 * (tolerance > 0)


@pytest.mark.parametrize("rate", [1e-9, 30, 1e9])
def test_any_rate_will_do(rate):
    assert len(round_trip(ecg_rows(seconds=8), rate=rate)) < 4000


def test_encoding_gives_up_beyond_the_byte_limit():
    chunk = Chunk(ecg_rows(), RATE)
    payload = round_trip(chunk.samples)
    assert PREDICTIVE.encode_exact(chunk, NORMAL, len(payload)) == payload
    assert PREDICTIVE.encode_exact(chunk, NORMAL, len(payload) // 2) is None


@pytest.mark.parametrize(
    ("positions", "backs"),
    [
        ([-1, 50], [0, 1]),
        ([50, 400], [0, 1]),
        ([90, 50], [0, 1]),
        ([50, 2**38], [0, 1]),
        ([50, 90], [1, 1]),
        ([50, 90], [0, 2]),
        ([50, 90], [0, -1]),
        ([0] * 101, [0] * 101),
    ],
)
def test_beats_outside_the_chunk_or_references_outside_the_beats_are_refused(positions, backs):
    with pytest.raises(DamagedFileError):
        Beats.read(Reader(Beats(np.array(positions), np.array(backs)).pack()), 100)


@given(st.lists(st.tuples(st.integers(0, 100 * PHASES - 1), st.integers(0, 9)), max_size=20))
def test_no_beats_make_the_model_look_outside_the_past(pairs):
    positions = np.array(sorted(position for position, _ in pairs), dtype=np.int64)
    backs = np.array([min(back, i) for i, (_, back) in enumerate(pairs)], dtype=np.int64)
    guide = Beats.read(Reader(Beats(positions, backs).pack()), 100).guide(100, RATE)
    assert {len(column) for column in guide} == {101}
    assert (guide.lags // PHASES <= np.arange(101)).all()
    assert ((guide.lags == 0) | (guide.lags >= 8 * PHASES)).all()


@pytest.mark.parametrize(("stride", "surplus"), [(-1, 0), (2**39, 0), (0, 2**39)])
def test_a_table_of_values_that_is_too_wide_is_refused(stride, surplus):
    table = sized(pack_integers(np.array([stride]), np.array([surplus])))
    with pytest.raises(DamagedFileError):
        Lattice.read(Reader(signed_varint(0) + varint(2**40) + varint(2) + table), 100)


@pytest.fixture(scope="module")
def rich_payloads():
    one, two = ecg_rows(seconds=5)
    hum = np.round(40 * np.sin(np.arange(len(one))))
    rows = [one + hum, two, two - one - hum, np.round(one // 20 * 7.3)]
    return [round_trip(rows, tolerance) for tolerance in (0, 2)]


@given(data=st.data())
@settings(max_examples=200)
def test_a_damaged_payload_gives_bounded_samples_or_a_clear_error(rich_payloads, data):
    payload = bytearray(data.draw(st.sampled_from(rich_payloads)))
    edits = st.tuples(st.integers(0, 120), st.integers(0, 255))
    for place, value in data.draw(st.lists(edits, min_size=1, max_size=3)):
        payload[place] = value
    kept = data.draw(st.sampled_from([len(payload), 150, 20, 0]))
    try:
        decoded = PREDICTIVE.decode(bytes(payload[:kept]), Shape(4, 1250, RATE))
    except DamagedFileError:
        return
    assert decoded.shape == (4, 1250)
    assert np.abs(decoded).max() < 2**36


@pytest.mark.parametrize("repeats", [1, 50], ids=["searched", "tabulated"])
def test_a_point_off_the_table_takes_the_next_entry_or_the_last(repeats):
    lattice = Lattice(-7, 3 << 8, np.array([0, 1, 400]), np.array([-7, -4, 1200]))
    points = np.tile([-5, 0, 1, 2, 400, 2**33], repeats)
    assert lattice.to_samples(points).tolist() == [-7, -7, -4, 1200, 1200, 1200] * repeats


def test_a_flat_lead_or_stretch_does_not_spoil_what_follows():
    row = ecg_rows(30, leads=1)[0]
    flat = np.zeros(5 * len(row), dtype=np.int64)
    alone, after_stretch, after_lead = (
        len(ecgcodecs.encode(record_of(rows)))
        for rows in ([row], [np.append(flat, row)], [flat[: len(row)], row])
    )
    assert max(after_stretch, after_lead) < 1.03 * alone
