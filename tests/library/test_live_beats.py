import pickle

import numpy as np
import pytest

from ecgcodecs.beats.live import LiveDetector
from ecgcodecs.synthetic import synthetic_beats
from tests.library.signals import AWKWARD, awkward_row, ecg_rows


def detect(rows, rate, cuts=()):
    """Also holds the detector to what `settled` and `delay_s` promise."""
    detector, peaks, pushed = LiveDetector(len(rows), rate), [], 0
    assert detector.delay_s <= 1
    for part in np.split(rows, cuts, axis=1):
        settled, found = detector.settled, detector.push(part)
        pushed += part.shape[1]
        assert all(settled <= peak < pushed for peak in found)
        assert settled <= detector.settled <= pushed
        assert pushed - detector.settled <= detector.delay_s * rate
        peaks += found.tolist()
    settled, found = detector.settled, detector.flush()
    assert all(settled <= peak < pushed for peak in found)
    assert detector.settled == pushed
    peaks += found.tolist()
    assert peaks == sorted(set(peaks))
    return np.array(peaks)


@pytest.mark.parametrize(("rate", "leads"), [(100, 1), (257.3, 2), (500, 8), (2000, 3)])
def test_finds_every_beat_and_marks_like_beats_at_one_point(rate, leads):
    truth = synthetic_beats(30, rate, 1, 72, 0)
    peaks = detect(ecg_rows(30, rate, leads, 1, ectopic_share=0) + 2**30, rate)
    peaks = peaks[peaks > truth[0] - 0.1 * rate]
    assert len(peaks) == len(truth)
    assert np.abs(peaks - truth).max() < 0.05 * rate
    assert np.ptp(peaks - truth) <= max(0.004 * rate, 1)


def test_peaks_do_not_depend_on_how_the_input_is_cut():
    rows = ecg_rows(12, ectopic_share=0.2)
    whole = detect(rows, 250)
    assert len(whole) > 10
    uneven = np.sort(np.random.default_rng(0).integers(0, rows.shape[1], 80))
    for cuts in (np.arange(rows.shape[1]), uneven):
        assert np.array_equal(detect(rows, 250, cuts), whole)


def test_a_noisy_lead_does_not_hide_a_clean_one():
    rows = ecg_rows(20)
    clean = detect(rows[:1], 250)
    rows[1] = np.random.default_rng(0).normal(0, 3000, rows.shape[1])
    assert np.abs(detect(rows, 250) - clean).max() <= 1


def test_a_flat_line_and_white_noise_have_no_beats():
    assert not len(detect(np.full((2, 5000), 77), 250))
    assert not len(detect(np.random.default_rng(0).normal(0, 50, (2, 5000)).astype(int), 250))


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_signals_keep_the_promises(kind):
    for rate, length in [(0.5, 40), (30, 300), (360, 1), (360, 2000)]:
        rows = awkward_row(kind, length, 32, max(rate, 30), 0)[None]
        assert np.array_equal(detect(rows, rate, [1, 7, 150]), detect(rows, rate))


def test_memory_does_not_grow():
    detector, rows, sizes = LiveDetector(2, 250), ecg_rows(30, ectopic_share=0.2), []
    for _ in range(4):
        detector.push(rows)
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[-1] < 1.1 * sizes[0]
