import struct

import numpy as np
import pytest
from scipy.fft import dct

import ecgcodecs
from ecgcodecs.beats import detect_beats
from ecgcodecs.beats.teager_kaiser import detect_teager_kaiser
from ecgcodecs.binary import Reader
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Chunk, Shape
from ecgcodecs.methods.dct.design import BIT_PRICE, equal_cost_thresholds, optimised
from ecgcodecs.methods.dct.payload import CodedChunk
from ecgcodecs.methods.dct.segments import Segments
from ecgcodecs.methods.dct.words import pack_indices, unpack_indices
from tests.library.signals import AWKWARD, awkward_row, ecg_rows

DCT = CODECS["dct"]
ECG = Chunk(ecg_rows(seconds=40, leads=1), 250)
NOISE = Chunk(np.random.default_rng(0).integers(-999, 999, (1, 16000)), 250)
CHOICES = [{o.name: choice} for o in DCT.options for choice in o.choices]


def coded(chunk, step, **options):
    encoder = DCT.prepare(chunk, ecgcodecs.Target("rms", 1), options)
    return encoder.encode(np.full(len(chunk.samples), float(step)))


def rms(errors):
    return np.sqrt(np.mean(errors**2.0))


@pytest.mark.parametrize("options", CHOICES, ids=str)
def test_the_payload_alone_gives_what_the_encoder_saw(options):
    chunk = Chunk(np.stack([awkward_row(kind, 1500, 32, 250, 1) for kind in AWKWARD]), 250)
    for step in (0.5, 1e5, 2.0**36):
        trial = coded(chunk, step, **options)
        assert np.array_equal(DCT.decode(trial.payload(), chunk.shape), trial.decoded())


@pytest.mark.parametrize(
    "options", [c for c in CHOICES if "first-range" not in c.values()], ids=str
)
def test_the_error_follows_the_step_with_no_floor(options):
    for step in (0.5, 8, 32):
        assert rms(coded(ECG, step, **options).decoded() - ECG.samples) < 0.2 + step / 2


def test_the_first_range_clips_what_comes_later():
    growing = Chunk(ECG.samples * np.repeat([1, 4], 5000), 250)
    errors = coded(growing, 4, quantiser="first-range", structure="direct").decoded()
    errors -= growing.samples
    assert rms(errors[:, 5000:]) > 100


def test_a_segment_with_a_wider_range_gets_a_wider_pitch():
    growing = Chunk(NOISE.samples[:, :10000] * np.repeat([1, 4], 5000), 250)
    errors = coded(growing, 16, quantiser="segment-range", structure="direct").decoded()
    errors -= growing.samples
    assert rms(errors[:, 5500:]) / rms(errors[:, :4500]) == pytest.approx(4, rel=0.1)


def test_errors_add_up_within_a_joint_group_but_not_with_feedback():
    def by_place_in_group(structure):
        options = {"partition": "even", "group": 4, "quantiser": "uniform"}
        errors = coded(NOISE, 100, structure=structure, **options).decoded() - NOISE.samples
        energies = np.mean(errors.reshape(-1, 4, 200) ** 2, axis=(0, 2))
        return energies / energies[0]

    assert by_place_in_group("joint") == pytest.approx([1, 2, 3, 4], rel=0.1)
    assert by_place_in_group("joint-feedback") == pytest.approx([1, 1, 1, 1], rel=0.1)


def test_a_stretched_copy_of_a_segment_leaves_no_difference():
    def wave(length):
        phase = np.pi * (np.arange(length) + 0.5) / length
        return 3 + np.cos(2 * phase) - 2 * np.cos(7 * phase)

    segments = Segments(np.array([50, 80, 31]), group=3, slopes=False)
    differences = segments.differences(segments.coefficients(np.hstack([*map(wave, (50, 80, 31))])))
    assert differences[:50] == pytest.approx(dct(wave(50), norm="ortho"))
    assert differences[50:] == pytest.approx(0, abs=1e-9)


def test_differences_pay_only_between_beats():
    sizes = {
        (structure, cut): len(coded(ECG, 60, structure=structure, partition=cut).payload())
        for structure in ("direct", "differential")
        for cut in ("beats", "even")
    }
    assert sizes["differential", "beats"] < 0.8 * sizes["direct", "beats"]
    assert sizes["differential", "even"] > sizes["direct", "even"]


def test_thresholds_part_values_by_their_cheapest_level():
    all_levels, prices = np.array([-2.0, -1, 0, 0.5, 1, 3]), np.array([0.9, 0.5, 0.1, 0.9, 0.4, 1])
    levels, thresholds = equal_cost_thresholds(all_levels, prices)
    values = np.random.default_rng(0).uniform(-4, 4, 2000)
    cheapest = all_levels[np.argmin((values[:, None] - all_levels) ** 2 + prices, axis=1)]
    assert 0.5 not in levels
    assert np.array_equal(levels[np.searchsorted(thresholds, values)], cheapest)


def test_the_optimised_quantiser_costs_less_than_the_uniform_one():
    def cost(levels):
        shares = np.unique(levels, return_counts=True)[1] / len(levels)
        return np.mean((values - levels) ** 2) - BIT_PRICE * (shares * np.log2(shares)).sum()

    values = np.random.default_rng(0).laplace(0, 0.3, 20000)
    quantiser = optimised(values)
    levels = quantiser.levels[np.searchsorted(quantiser.bounds[1:-1], values)]
    assert cost(levels) < 0.93 * cost(np.rint(values))


@pytest.mark.parametrize("runs", [True, False])
def test_indices_of_every_size_come_back(runs):
    sizes = [(1 << power) + more for power in range(56) for more in (-1, 0, 1)]
    indices = np.array([*sizes, *[0] * 8000, *(-size for size in sizes), 0, 0, 0, 7])
    lengths = np.array([100, 8192, len(indices) - 8293, 1])
    packed = pack_indices(indices, lengths, runs)
    assert np.array_equal(unpack_indices(Reader(packed), lengths), indices)
    assert (8 * len(packed) > 2 * len(indices)) != runs


def test_a_damaged_payload_is_refused():
    payload = coded(ECG, 40).payload()
    pitch = struct.pack("<f", CodedChunk.unpack(payload, ECG.shape).leads[0].quantised.pitch)
    for damaged in (payload[:-1], payload + b"\0", payload.replace(pitch, b"\xff" * 4)):
        with pytest.raises(ecgcodecs.DamagedFileError):
            DCT.decode(damaged, ECG.shape)
    with pytest.raises(ecgcodecs.DamagedFileError):
        DCT.decode(payload, Shape(1, 9999, 250))


@pytest.mark.parametrize("rate", [100, 360, 2000])
@pytest.mark.parametrize("gain", [1, -1000])
def test_the_papers_detector_finds_each_beat(rate, gain):
    rows = ecg_rows(seconds=20, rate=rate)
    found, expected = detect_teager_kaiser(gain * rows + 500, rate), detect_beats(rows, rate)
    assert found / rate == pytest.approx(expected / rate, abs=0.03)


@pytest.mark.parametrize("length", [1, 200, 5000])
def test_the_papers_detector_finds_nothing_in_a_flat_line(length):
    assert len(detect_teager_kaiser(np.full((2, length), 2**31 - 1), 250)) == 0
