"""The delineator on beats whose boundaries are known by construction."""

import numpy as np
import pytest

from ecgcodecs import UsageError
from ecgcodecs.beats import delineate
from ecgcodecs.synthetic import synthetic_beats
from tests.library.signals import AWKWARD, awkward_row, ecg_rows

BEATS_S = np.arange(0.6, 11.5, 0.9)


def arch(times, start, stop):
    return np.sin(np.pi * np.clip((times - start) / (stop - start), 0, 1)) ** 1.5


def drawn(rate=500, pr=0.16, qrs=0.09, qt=0.39, p_uv=120, beats=BEATS_S):
    """A lead in µV, its peaks, and its true boundaries in seconds."""
    times, lead = np.arange(12 * rate) / rate, 0
    for onset in beats:
        since = times - onset
        lead += p_uv * arch(since, -pr, 0.1 - pr) + 300 * arch(since, qt - 0.2, qt)
        lead += 1000 * arch(since, 0, 0.6 * qrs) - 400 * arch(since, 0.5 * qrs, qrs)
    truth = beats[:, None] + [-pr, 0.1 - pr, 0, qrs, qt]
    return np.rint(lead), np.rint((beats + 0.3 * qrs) * rate), truth


@pytest.mark.parametrize("rate", [100, 257, 500, 2000])
@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"pr": 0.28},
        {"pr": 0.125},
        {"qrs": 0.15, "qt": 0.44},
        {"qrs": 0.07},
        {"qt": 0.32},
        {"qt": 0.54},
        {"qt": 0.29, "pr": 0.13, "beats": np.arange(0.6, 11.5, 0.45)},
    ],
)
def test_boundaries_follow_the_signal_and_not_the_usual_intervals(rate, shape):
    lead, peaks, truth = drawn(rate, **shape)
    errors_ms = 1000 * (delineate(lead, rate, peaks).boundaries() / rate - truth)
    assert (np.abs(errors_ms) < [20, 20, 20, 20, 30]).all(), errors_ms[3]


def test_no_lead_s_gain_offset_or_polarity_matters():
    rows, peaks = ecg_rows(10, 500, 3), synthetic_beats(10, 500)
    changed = rows * np.array([[-1], [70000], [-3]]) + 999
    expected = delineate(rows, 500, peaks).boundaries()
    assert np.isfinite(expected).mean() > 0.9
    assert np.allclose(delineate(changed, 500, peaks).boundaries(), expected, equal_nan=True)


@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
def test_ten_microvolts_of_noise_move_boundaries_little(leads):
    rows, peaks = ecg_rows(30, 500, 8)[leads], synthetic_beats(30, 500)
    noisy = rows + np.random.default_rng(0).normal(0, 10, rows.shape)
    moved = delineate(noisy, 500, peaks).boundaries() - delineate(rows, 500, peaks).boundaries()
    assert np.nanpercentile(2 * np.abs(moved), 95) < 5


def test_ventricular_beats_have_no_p_wave():
    peaks = synthetic_beats(60, 250, ectopic_share=0.3)
    early = ~np.isin(np.arange(len(peaks)), 0) & (np.diff(peaks, prepend=0) < 0.68 * 250)
    waves = delineate(ecg_rows(60, 250, ectopic_share=0.3), 250, peaks)
    assert early.sum() > 5
    assert np.array_equal(np.isnan(waves.p_onset), early)


def test_fibrillation_has_no_p_waves():
    random = np.random.default_rng(1)
    lead, peaks, _ = drawn(p_uv=0, beats=np.cumsum(random.uniform(0.55, 1.0, 14)))
    ripple = 50 * np.sin(2 * np.pi * np.cumsum(random.normal(6, 20, len(lead))) / 500)
    waves = delineate(lead + ripple, 500, peaks)
    assert np.isnan(waves.p_peak).all()
    assert np.isfinite(waves.t_end).all()


def test_waves_that_are_flat_or_cut_off_are_absent():
    lead, peaks, _ = drawn(p_uv=0)
    assert np.isnan(delineate(lead, 500, peaks).p_onset).all()
    assert np.isnan(delineate(0 * lead, 500, peaks).boundaries()).all()
    lead, peaks, _ = drawn()
    waves = delineate(lead[280 : int(peaks[-1]) + 60], 500, peaks - 280)
    assert np.argwhere(np.isnan(waves.boundaries())).tolist() == [[0, 0], [0, 1], [12, 4]]


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(("length", "apart"), [(1, 1), (40, 3), (3000, 47), (3000, 1499)])
def test_marks_are_in_order_and_inside_any_signal(kind, length, apart):
    peaks = np.arange(0, length, apart)
    waves = delineate(awkward_row(kind, length, 32, 250, seed=2), 250, peaks)
    marks = np.stack(list(vars(waves).values()), axis=1)
    present = marks[~np.isnan(marks)]
    assert len(waves) == len(peaks)
    assert (np.diff(present, prepend=0, append=length - 1) >= 0).all()


def test_no_peaks_give_no_waves():
    assert delineate(np.zeros((2, 100)), 250, []).boundaries().shape == (0, 5)


@pytest.mark.parametrize(
    ("samples", "rate", "peaks", "cause"),
    [
        ([0, 1], 250, [2], "from 0 to 1"),
        ([0, 1], 250, [1, 0], "increasing"),
        ([0, 1], 0, [1], "positive rate"),
        ([0, np.nan], 250, [1], "finite samples"),
    ],
)
def test_bad_input_is_named(samples, rate, peaks, cause):
    with pytest.raises(UsageError, match=cause):
        delineate(samples, rate, peaks)
