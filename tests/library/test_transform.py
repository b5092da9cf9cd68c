"""The stages of `transform`, and what each must gain."""

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.methods import wavelet
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.transform import Transform, sharpening, signals
from ecgcodecs.methods.transform.payload import Unpacker
from ecgcodecs.synthetic import synthetic_beats
from ecgcodecs.targets import Target
from tests.library.signals import ecg_rows, record_of


def trial_of(rows, steps, rate=250, target="rms=10"):
    chunk = Chunk(np.asarray(rows, dtype=np.int64), rate)
    encoder = Transform().prepare(chunk, Target.parse(target), {})
    steps = np.full(len(rows), float(steps)) if np.isscalar(steps) else np.array(steps, float)
    return chunk, encoder.encode(steps)


def size_at_10_uv(rows, rate=250):
    return len(ecgcodecs.encode(record_of(rows, rate), "rms=10", "transform"))


@pytest.mark.parametrize("length", [1, 2, 3, 5, 64, 1001])
def test_the_wavelet_inverts_at_any_length(length):
    rows = np.random.default_rng(length).normal(size=(2, length))
    edges, bands = wavelet.band_edges(length, 12), rows.copy()
    wavelet.analyse(bands, edges)
    wavelet.synthesise(bands, edges)
    np.testing.assert_allclose(bands, rows, atol=1e-9)


def test_the_wavelet_has_four_vanishing_moments():
    cubic = np.linspace(-1, 2, 200)[None] ** 3
    wavelet.analyse(cubic, wavelet.band_edges(200, 1))
    assert np.abs(cubic[0, 103:-3]).max() < 1e-8


def test_noise_costs_less_than_any_scalar_quantiser_could_reach():
    rows = np.rint(np.random.default_rng(0).normal(0, 1000, (1, 60_000)))
    _, trial = trial_of(rows, 200)
    bound = np.log2(1000 / np.std(trial.decoded() - rows))
    # A scalar quantiser stays 0.254 bits above the rate-distortion bound.
    assert bound < 8 * len(trial.payload()) / rows.size < bound + 0.2


@pytest.mark.parametrize("rate", [128, 257.5, 1000])
def test_the_decoder_agrees_with_the_encoder(rate):
    rows = ecg_rows(25, rate, 3, ectopic_share=0.2)
    for steps in (0.25, 20, 2.0**36, [[10, 40, 20], [30, 30, 5], [20, 20, 20]]):
        chunk, trial = trial_of(rows, steps, rate)
        np.testing.assert_array_equal(
            Transform().decode(trial.payload(), chunk.shape), trial.decoded()
        )


@pytest.mark.parametrize("leads", [1, 16])
def test_slow_full_scale_swings_do_not_saturate_the_finest_step(leads):
    rows = np.tile(np.repeat([2**31 - 1, -(2**31)], [4096, 8192]), (leads, 1))
    chunk, trial = trial_of(rows, 0.25)
    assert np.abs(Transform().decode(trial.payload(), chunk.shape) - rows).max() <= 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate", "leads", "beats", "height"),
    [(30, 2, 40, 1000), (250, 16, 2, 1000), (250, 3, 12, 2**31 - 1), (100_000, 1, 2, 1000)],
)
def test_beats_on_the_first_and_last_sample_beside_a_flat_lead(rate, leads, beats, height):
    interval = round(0.4 * rate)
    from_peak = (np.arange(interval * (beats - 1) + 1) + interval // 2) % interval - interval // 2
    rows = np.tile(np.rint(height * np.exp(-((from_peak / rate / 0.02) ** 2))), (leads, 1))
    rows[1:2] = 7
    chunk = Chunk(rows.astype(np.int64), rate)
    vars(chunk)["beats"] = np.arange(beats) * interval
    encoder = Transform().prepare(chunk, Target.parse("diagnostic"), {})
    for step in (0.25, height / 100, 2.0**36):
        trial = encoder.encode(np.full(leads, step))
        decoded = Transform().decode(trial.payload(), chunk.shape)
        np.testing.assert_array_equal(decoded, trial.decoded())
        assert np.abs(decoded - rows).max() <= 1 + 4 * step
        assert len(Transform().stored_beats(trial.payload(), chunk.shape)) == beats


def test_each_window_follows_its_own_step():
    rows = ecg_rows(30, noise_uv=60)
    _, trial = trial_of(rows, [[8, 32, 8], [32, 8, 8]])
    errors = (trial.decoded() - rows).reshape(2, 3, -1).std(axis=2)
    np.testing.assert_allclose(errors / [[8, 32, 8], [32, 8, 8]], 0.6, rtol=0.2)


def test_beats_that_repeat_cost_less_than_half(monkeypatch):
    rows = ecg_rows(120, leads=1, noise_uv=3)
    with_beats = size_at_10_uv(rows)
    monkeypatch.setattr("ecgcodecs.methods.transform.encoder.fit_beats", lambda *_: None)
    assert with_beats < size_at_10_uv(rows) / 2


def test_ventricular_beats_get_a_shape_of_their_own():
    chunk, trial = trial_of(ecg_rows(120, ectopic_share=0.2), 25)
    rhythm = Unpacker(trial.payload(), chunk.shape).rhythm
    intervals = np.diff(rhythm.peaks)
    early = intervals < 0.8 * np.median(intervals)
    assert early.sum() > 10
    assert np.mean(early == (rhythm.shapes[1:] > 0)) > 0.95


def test_hum_is_nearly_free():
    rows = ecg_rows(120, leads=1, noise_uv=3)
    hum = np.rint(200 * np.sin(2 * np.pi * 59.97 * np.arange(rows.shape[1]) / 250)).astype(int)
    assert size_at_10_uv(rows + hum) < size_at_10_uv(rows) + 100


def test_a_lead_that_follows_from_others_is_nearly_free():
    first, second = ecg_rows(60, noise_uv=40)
    assert size_at_10_uv([first, second, first, second]) < 1.1 * size_at_10_uv([first, second])


def test_sharpening_finds_and_undoes_a_blur():
    wanted = np.random.default_rng(2).normal(0, 100, (1, 20_000))
    decoded = wanted + 0.1 * (np.roll(wanted, 3) + np.roll(wanted, -3))
    sharpening.sharpen(decoded, sharpening.fit_taps(wanted, decoded, np.ones(1)))
    assert np.std((decoded - wanted)[:, 16:-16]) < 0.5


def test_axes_follow_the_leads():
    tone = np.random.default_rng(1).normal(0, 100, 4096)
    layout = signals.Layout(2, 4096, depth=8)
    points, _ = signals.quantise(layout, signals.to_bands(layout, np.outer([3, -4], tone)), 10.0)
    assert np.count_nonzero(points[0, 64:]) > 3900
    assert not points[1, 64:].any()


@pytest.mark.parametrize("step", [20, 2.0**36])
def test_diagnostic_stores_every_beat_even_where_no_model_pays(step):
    chunk, trial = trial_of(ecg_rows(30), step, target="diagnostic")
    stored = Transform().stored_beats(trial.payload(), chunk.shape)
    np.testing.assert_allclose(stored, synthetic_beats(30, 250), atol=6)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_stays_near_a_loose_limit_on_twelve_leads(seed):
    record = record_of(ecg_rows(10, 500, 12, seed), 500)
    report = ecgcodecs.evaluate(record, ecgcodecs.encode(record, "rms=60", "transform"))
    assert 50 < max(lead.rms_uv for lead in report.leads) <= 60
