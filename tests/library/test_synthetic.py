import numpy as np
import pytest

from ecgcodecs.errors import UsageError
from ecgcodecs.synthetic import sample_record, synthetic_beats, synthetic_ecg


def samples(**arguments):
    return np.stack([lead.digital for lead in synthetic_ecg(**arguments).leads])


def test_the_seed_decides_the_signal():
    assert np.array_equal(samples(seed=3), samples(seed=3))
    assert not np.array_equal(samples(seed=3), samples(seed=4))


@pytest.mark.parametrize("leads", [1, 3, 12, 16])
def test_fewer_leads_are_the_first_of_more(leads):
    assert np.array_equal(samples(leads=leads), samples(leads=16)[:leads])


def test_limb_leads_follow_from_the_first_two():
    one, two, three, right, left, foot = samples(leads=6)
    assert np.array_equal(three, two - one)
    exact = [-(one + two) / 2, one - two / 2, two - one / 2]
    assert np.abs(np.stack([right, left, foot]) - exact).max() <= 0.5


def test_beats_lie_on_r_peaks_of_about_a_millivolt():
    two = samples(seconds=60, heart_rate=90, ectopic_share=0)[1]
    beats = synthetic_beats(seconds=60, heart_rate=90, ectopic_share=0)
    assert len(beats) == pytest.approx(90, abs=4)
    assert np.diff(beats).std() > 2
    assert all(abs(two[beat - 50 : beat + 50].argmax() - 50) <= 2 for beat in beats)
    assert 800 < np.median(two[beats]) < 1600


def test_ventricular_beats_come_early():
    intervals = np.diff(synthetic_beats(seconds=120, ectopic_share=0.2))
    assert 0.08 < np.mean(intervals < 0.8 * np.median(intervals)) < 0.3


def test_the_sample_says_that_it_is_synthetic():
    record = sample_record()
    assert (len(record.leads), record.duration) == (12, 60)
    assert "synthetic" in record.name
    assert "Synthetic" in record.comments[0]
    assert all(lead.is_ecg for lead in record.leads)


@pytest.mark.parametrize("wrong", [{"leads": 0}, {"leads": 17}, {"rate": 0}, {"heart_rate": 0}])
def test_impossible_arguments_are_refused(wrong):
    with pytest.raises(UsageError, match="synthetic ECG"):
        synthetic_ecg(**wrong)
