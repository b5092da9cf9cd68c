from dataclasses import replace

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import ArraySamples, Calibration, Lead, Record
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline import window_search
from ecgcodecs.pipeline.repair.zones import LOOSE, Zones, Zoning
from ecgcodecs.quality.diagnostic import DiagnosticError, tight_samples
from ecgcodecs.synthetic import synthetic_beats
from tests.library.signals import assert_target_met, ecg_rows, record_of

TRANSFORM = CODECS["transform"]


@pytest.fixture
def chunks_of_two_windows(monkeypatch):
    monkeypatch.setattr(type(TRANSFORM), "chunk_samples", 6000)


def encode_checked(record):
    blob = ecgcodecs.encode(record, "diagnostic", "transform")
    assert_target_met(record, blob, "diagnostic")
    return blob


def among(beats):
    return lambda start, stop: beats[(beats >= start) & (beats < stop)]


def test_the_limits_are_used_and_reported():
    record = record_of(ecg_rows(seconds=64, noise_uv=15))
    report = ecgcodecs.evaluate(record, encode_checked(record))
    for lead in report.leads:
        assert 9.3 < lead.rms_uv <= lead.worst_window_rms_uv <= 10
        assert lead.beat_max_uv == 15 < lead.max_uv <= 50
    assert report.verdict.level == "within_limits"
    assert report.size.bytes < 1.3 * len(ecgcodecs.encode(record, "rms=10"))


@pytest.mark.usefixtures("chunks_of_two_windows")
def test_the_stored_beats_are_the_true_ones_across_chunks():
    blob = encode_checked(record_of(ecg_rows(seconds=55, leads=1)))
    true, stored = synthetic_beats(seconds=55, rate=250), ecgcodecs.stored_beats(blob)
    assert ecgcodecs.info(blob)["chunks"] == 3
    assert np.abs(stored[:, None] - true).min(axis=1).max() <= 5
    assert len(true) - 2 <= len(stored) <= len(true)
    with pytest.raises(ecgcodecs.UsageError, match="no lead 'V9'"):
        ecgcodecs.stored_beats(blob, "V9")


def test_an_exact_file_stores_no_beats():
    assert ecgcodecs.stored_beats(ecgcodecs.encode(record_of([[1, 5, 2]]))).size == 0


@pytest.mark.usefixtures("chunks_of_two_windows")
@pytest.mark.parametrize("pause", [slice(4100, 5100), slice(4600, 5400), slice(4900, 6000)])
def test_a_pause_across_a_chunk_edge_is_tight(pause):
    row = ecg_rows(seconds=40, leads=1, noise_uv=0)[0]
    row[pause] = 0
    row += np.random.default_rng(0).integers(-25, 26, len(row))
    assert np.diff(ecgcodecs.stored_beats(encode_checked(record_of([row])))).max() > 750


@pytest.mark.usefixtures("chunks_of_two_windows")
def test_the_limits_hold_beside_a_chunk_that_is_stored_exactly():
    row = ecg_rows(seconds=60, leads=1, noise_uv=20)[0]
    row[5000:10000] = np.random.default_rng(0).integers(0, 1 << 20, 5000)
    fine_then_coarse = (Calibration(5000, 10, 0), Calibration(10000, 1000, 0))
    blob = encode_checked(record_of([row], recalibrations=fine_then_coarse))
    beats = ecgcodecs.stored_beats(blob)
    assert beats[0] < 5000 < 10000 <= beats[beats >= 5000][0]


@pytest.mark.parametrize("gain", [1e6, 1000, 200, 80, 30, 10])
def test_the_limits_follow_a_change_of_gain_inside_a_window(gain):
    row = ecg_rows(seconds=33, leads=1, noise_uv=20)[0]
    row[3100:] = np.rint(row[3100:] * gain / 1000)
    encode_checked(record_of([row], recalibrations=(Calibration(3100, gain, 0),)))


@pytest.mark.parametrize("code", [-32768, 0, 40])
def test_invalid_samples_buy_a_window_no_slack(code):
    rows = ecg_rows(seconds=31, noise_uv=30)
    rows[0, 2500:4990] = rows[1, 5000:7500] = code
    encode_checked(record_of(rows, invalid_code=code))


@pytest.mark.parametrize("factor", [4, 1000])
def test_the_guarantee_does_not_rest_on_the_search(factor, monkeypatch):
    def too_coarse(encoder, _source, _zones, _limits, guess):
        return encoder.encode(guess * factor)

    monkeypatch.setattr(window_search, "_search", too_coarse)
    record = record_of(ecg_rows(seconds=23, noise_uv=20))
    assert ecgcodecs.evaluate(record, encode_checked(record)).overall.rms_uv > 9.5


def test_chunks_hold_whole_windows_at_any_rate(monkeypatch):
    monkeypatch.setattr(type(TRANSFORM), "chunk_samples", 1000)
    blob = encode_checked(record_of(ecg_rows(seconds=25, rate=257.5), 257.5))
    assert ecgcodecs.info(blob)["chunks"] == 3
    too_fast = record_of([np.zeros(2_200_000, dtype=np.int16)], 300_000)
    with pytest.raises(ecgcodecs.UsageError, match="works up to 209715 Hz"):
        ecgcodecs.encode(too_fast, "diagnostic")


def test_tight_samples_by_hand():
    beats = np.array([300, 600, 901])
    tight = tight_samples(among(beats), 1202, 100, 0, 1202)
    assert np.flatnonzero(np.diff(tight, prepend=False)).tolist() == [294, 307, 594]
    assert np.array_equal(tight_samples(among(beats), 1202, 100, 580, 610), tight[580:610])
    guarded = Zones.around(beats, Zoning.BY_BEATS, 1202, 100).kinds != LOOSE
    assert np.flatnonzero(guarded != tight).tolist() == [293, 307, 593]


def test_a_window_is_measured_whole_however_it_is_read():
    lead = Lead("II", 1, ArraySamples(np.zeros(25, dtype=int)))
    errors = np.array([0.0] * 10 + [8, 6] + [0] * 8 + [2] * 5)
    figures = DiagnosticError(among(np.arange(25)))
    for start, stop in ((0, 11), (11, 12), (12, 23), (23, 25)):
        figures.add(lead, start, errors[start:stop], np.ones(stop - start, dtype=bool))
    assert figures.window_rms_uv == pytest.approx(10**0.5)


@pytest.mark.parametrize(
    ("where", "error", "fault"),
    [
        (lambda beats: beats[3] + 15, 16, "at a beat or in a pause off by 16 µV"),
        (lambda beats: beats[3] + 16, 51, "a sample off by 51 µV"),
        (lambda beats: slice(5000, None), 11, "window with an RMS error of 11 µV"),
        (lambda beats: beats[3] + 16, 50, None),
    ],
)
def test_the_report_finds_each_kind_of_miss(where, error, fault):
    blob = encode_checked(record_of(ecg_rows(seconds=22, leads=1)))
    decoded = ecgcodecs.decode(blob).leads[0]
    other = decoded.digital.copy()
    other[where(ecgcodecs.stored_beats(blob))] += error
    uploaded = Record((replace(decoded, samples=ArraySamples(other)),))
    verdict = ecgcodecs.evaluate(uploaded, blob).verdict
    assert verdict.level == ("outside_limits" if fault else "within_limits")
    assert fault is None or [fault in reason.text for reason in verdict.reasons] == [True]
