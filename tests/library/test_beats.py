import numpy as np
import pytest

from ecgcodecs.beats import detect_beats
from ecgcodecs.synthetic import synthetic_beats, synthetic_ecg
from tests.needs import public_data


def ecg(leads=2, noise_uv=8, **rhythm):
    record = synthetic_ecg(leads=leads, noise_uv=noise_uv, **rhythm)
    return np.stack([lead.digital for lead in record.leads]), synthetic_beats(**rhythm)


def assert_finds(samples, rate, truth):
    found = detect_beats(samples, rate)
    assert len(found) == len(truth)
    assert np.abs(found - truth).max() <= 0.06 * rate


@pytest.mark.parametrize("rate", [100, 128, 250, 360, 512.5, 1000, 2000])
@pytest.mark.parametrize("leads", [1, 12])
def test_finds_every_beat_of_ten_seconds(rate, leads):
    samples, truth = ecg(leads, rate=rate, ectopic_share=0.2)
    assert_finds(samples, rate, truth)


@pytest.mark.parametrize("heart_rate", [25, 40, 120, 180, 220])
def test_slow_and_fast_hearts(heart_rate):
    samples, truth = ecg(seconds=30, heart_rate=heart_rate, ectopic_share=0)
    assert_finds(samples[:, : truth[-1] + 50], 500, truth)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (0.05, 1024), (2**20, 0), (1, 2**31 - 9999)])
def test_gain_and_offset_do_not_matter(gain, offset):
    samples, truth = ecg()
    assert_finds(np.rint(samples * gain + offset).astype(np.int64), 500, truth)


def test_flat_and_noisy_leads_do_not_spoil_a_good_one():
    samples, truth = ecg(1, seconds=30)
    random = np.random.default_rng(0)
    noise = random.integers(-30000, 30000, samples.shape)
    drift = random.integers(-300, 301, samples.shape).cumsum(axis=1)
    assert_finds(np.vstack([0 * samples, noise, samples, drift]), 500, truth)


def test_a_lead_of_electrode_pops_does_not_spoil_good_ones():
    samples, truth = ecg(2, seconds=30)
    pops = np.zeros((1, samples.shape[1]), dtype=np.int64)
    pops[0, np.random.default_rng(0).integers(pops.size, size=8)] = 5000
    assert_finds(np.vstack([pops.cumsum(axis=1), samples]), 500, truth)


def test_leads_take_over_from_each_other():
    samples, truth = ecg(seconds=60)
    samples[0, 15000:] = samples[0, 15000]
    samples[1, :15000] = samples[1, 15000]
    assert_finds(samples, 500, truth)


def test_beats_at_the_edges():
    samples, truth = ecg()
    assert_finds(samples[:, truth[0] - 10 : truth[-1] + 10], 500, truth - truth[0] + 10)


def test_a_pause_has_no_beats():
    samples, truth = ecg(seconds=60)
    start, stop = truth[20] + 240, truth[45] - 130
    samples[:, start:stop] = np.linspace(samples[:, start], samples[:, stop], stop - start).T
    samples[:, start:stop] += np.random.default_rng(0).integers(-15, 16, (2, stop - start))
    assert_finds(samples, 500, truth[(truth < start) | (truth > stop)])


def test_positions_hold_where_r_and_s_are_of_a_size():
    truth = np.arange(200, 20000, 401)
    since = np.arange(20200)[:, None] - truth
    lead = (150 * since * np.exp(-((since / 9) ** 2))).sum(axis=1)
    lead += np.random.default_rng(0).normal(0, 15, len(lead))
    assert np.ptp(detect_beats(lead[None].astype(np.int64), 500) - truth) <= 1


@pytest.mark.parametrize("rate", [100, 360, 2000])
@pytest.mark.parametrize("seconds", [10, 120])
def test_no_beats_in_a_flat_line_noise_or_hum(rate, seconds):
    random = np.random.default_rng(0)
    times = np.arange(rate * seconds) / rate
    for signal in (
        np.full((2, len(times)), 1024),
        random.normal(0, 300, (12, len(times))),
        random.random((1, len(times))) < 0.002,
        500 * np.sin(2 * np.pi * 60 * times[None]),
    ):
        assert len(detect_beats(signal.astype(np.int64), rate)) == 0


@pytest.mark.parametrize("rate", [1e-9, 1, 30, 47.3, 100, 500, 44100, 1e12])
def test_any_rate_and_length_gives_increasing_positions_inside_the_array(rate):
    samples = np.clip(ecg()[0] << 22, -(2**31), 2**31 - 1)
    for length in (0, 1, 2, 8, 13, 26, 130, 300, 5000):
        found = detect_beats(samples[:, :length], rate)
        assert found.dtype == np.int64
        assert np.all(np.diff(found, prepend=-1, append=length) > 0)


@pytest.mark.parametrize("record", ["100", "119", "208"])
def test_annotated_records(record):
    from benchmarks.beats import Case, score

    matched, reference, found, _ = score(public_data(f"mitdb/{record}.hea"), Case("mitdb", 1))
    assert matched >= 0.995 * max(reference, found)
