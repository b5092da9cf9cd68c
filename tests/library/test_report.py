"""Each figure of the report against a case that is worked out without the code."""

import json
import math
import statistics
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import pywt

import ecgcodecs
from ecgcodecs import ArraySamples, Gap, Lead, Limits, Record, Report, UsageError, assess
from ecgcodecs.beats import Waves
from ecgcodecs.quality.clinical.waves import intervals_ms
from ecgcodecs.quality.diagnostic_distortion import wedd
from ecgcodecs.quality.verdict import clock
from tests.library.signals import ecg_rows, record_of

RATE = 500
SMEAR_MS = 20  # What the delineator's moving average adds to a wave with sharp corners.
EACH_SECOND = np.arange(500, 20_000, 1000)


def drawn(peaks_ms=EACH_SECOND, seconds=20, p=150, r=1000, t=300, st=0, **moved_ms):
    """A lead in µV: arches for P and T, a triangle for the QRS, and a flat ST segment."""
    at = np.arange(seconds * RATE)[:, None] * 1000 / RATE - np.asarray(peaks_ms)

    def arch(start, width):
        return np.sin(np.pi * np.clip((at - start) / width, 0, 1))

    earlier, wider = moved_ms.get("p_earlier", 0), moved_ms.get("p_wider", 0)
    beats = p * arch(-200 - earlier - wider, 90 + wider)
    beats += r * np.clip(1 - np.abs(at) / (44 + moved_ms.get("qrs_wider", 0) / 2), 0, 1)
    beats += t * arch(180 + moved_ms.get("t_later", 0), 170)
    beats += st * np.interp(at, [0, 44, 180, 260], [0, 1, 1, 0])
    return np.rint(beats.sum(axis=1)).astype(int)


def compared(before, after, **options):
    return assess(record_of([before], RATE), record_of([after], RATE), **options)


def codes(report):
    return [reason.code for reason in report.verdict.reasons]


def why(report, figure):
    (entry,) = (entry for entry in report.undefined if figure in entry.figures)
    return entry.why


def test_window_errors_and_their_times():
    before, errors = drawn(seconds=25), np.zeros(25 * RATE, dtype=int)
    errors[: 10 * RATE] = 3
    errors[21 * RATE] = -500  # Alone among the last window's 2,500 samples.
    report = compared(before, before + errors)
    assert report.leads[0].window_rms_uv == [3, 0, 10]
    assert (report.leads[0].worst_window_rms_uv, report.leads[0].max_time_s) == (10, 21)
    worst = [tuple(vars(window).values()) for window in report.windows.worst]
    assert worst == [("ECG0", 20, 25, 10, 500), ("ECG0", 0, 10, 3, 3)]
    reason = report.verdict.reasons[-1]
    assert reason.text == "A sample is off by 500 µV in lead ECG0 at 21.0 s; the limit is 100 µV."
    assert reason.level == report.verdict.level == "outside_limits"


@pytest.mark.parametrize(
    ("where", "error", "level"),
    [(-1, 300, "within_limits"), (-1, 500, "outside_limits"), (-20, 300, "review")],
)
def test_the_very_ends_are_allowed_more(where, error, level):
    after = drawn()
    after[where] += error
    assert compared(drawn(), after).verdict.level == level


def test_wedd_weighs_each_band_by_its_energy():
    bands = [np.zeros(n) for n in (32, 32, 64, 128, 256, 512)]
    bands[1][9], bands[3][40] = 3, 4
    original = pywt.waverec(bands, "bior4.4", "periodization")
    bands[1][9], bands[3][40], bands[5][7] = 2.7, 2, 5
    changed = pywt.waverec(bands, "bior4.4", "periodization")
    # PRDs of 10 and 50 at weights of 9/25 and 16/25; a band that was empty weighs nothing.
    assert wedd(original + 70, changed - 5) == pytest.approx(35.6, abs=1e-3)
    assert compared(drawn() * 10, drawn() * 9).leads[0].wedd == pytest.approx(10)


@pytest.mark.parametrize(
    ("wave", "at_ms", "lasts_ms"),
    [
        ("p_uv", -150, 90),
        ("qrs_uv", 20, 88 + SMEAR_MS),
        ("t_uv", 250, 306),
        ("between_uv", 480, 516),
    ],
)
def test_an_error_counts_for_the_wave_that_it_lies_in(wave, at_ms, lasts_ms):
    after = drawn()
    after[(EACH_SECOND + at_ms) // 2] += 20
    figures = vars(compared(drawn(), after).leads[0].by_wave)
    assert figures.pop(wave) == pytest.approx(20 / math.sqrt(lasts_ms / 2), rel=0.1)
    assert list(figures.values()) == pytest.approx([0, 0, 0], abs=1e-3)


def test_the_noise_level_is_that_of_a_tone_above_20_hz():
    hum = np.rint(40 * np.sin(2 * np.pi * 110 * np.arange(20 * RATE) / RATE)).astype(int)
    noise_uv = compared(drawn() + hum, drawn()).leads[0].noise_uv
    assert noise_uv == pytest.approx(40 / math.sqrt(2), rel=0.02)


def test_amplitudes_before_and_after():
    report = compared(drawn() + 700, drawn(p=100, r=900, t=340, st=-60) + 690)
    expected = {"p_uv": (150, 100), "r_uv": (1000, 900), "t_uv": (300, 340), "st_uv": (0, -60)}
    for name, (before, after) in expected.items():
        found = getattr(report.leads[0], name)
        figures = found.before, found.after, found.change, found.error, found.worst_change
        change = after - before
        assert figures == pytest.approx((before, after, change, abs(change), change), 0.1, 1)
    assert codes(report)[:4] == ["st_level", "p_amplitude", "r_amplitude", "t_amplitude"]


@pytest.mark.parametrize(
    ("moved", "figure", "before", "code"),
    [
        ("p_wider", "p_ms", 90, "p_duration"),
        ("p_earlier", "pr_ms", 156, "pr_interval"),
        ("qrs_wider", "qrs_ms", 88 + SMEAR_MS, "qrs_duration"),
        ("t_later", "qt_ms", 394 + SMEAR_MS, "qt_interval"),
    ],
)
def test_intervals_before_and_after(moved, figure, before, code):
    report = compared(drawn(), drawn(**{moved: 32}))
    found = getattr(report.measurements, figure)
    assert found.before == pytest.approx(before, abs=15)
    # The delineator leans towards the usual P duration, and so understates a change of it.
    assert (14 if figure == "p_ms" else 25) < found.change < 36
    assert found.after - found.before == pytest.approx(found.change, abs=1)
    assert code in codes(report)


def test_intervals_from_marks_set_by_hand():
    waves = Waves(*np.array([[100, 120, 150, 180, 225, 330, 380.0]]).T + np.array([0, 256]))
    found = intervals_ms(waves, np.array([200.0, 456]), RATE)
    assert found[:, 1] == pytest.approx([100, 160, 90, 400, 400 / 0.8])
    assert np.isnan(found[-1, 0])


def test_qtc_is_fridericias():
    lead = drawn(np.arange(500, 19_500, 730))
    found = compared(lead, lead).measurements
    assert found.qtc_ms.before == pytest.approx(found.qt_ms.before / 0.9, rel=0.005)


def test_distortion_weighs_the_boundaries_as_the_paper_does():
    found = compared(drawn(), drawn(t_later=24, p_earlier=8)).measurements.distortion
    shifts = found.p_onset_ms, found.p_end_ms, found.qrs_onset_ms, found.qrs_end_ms, found.t_end_ms
    assert shifts == pytest.approx((8, 8, 0, 0, 24), abs=3)
    assert found.d_ms == pytest.approx(8 * (0.174 + 0.179) + 24 * 0.089, abs=0.6)


def test_heart_rate_and_its_variability():
    rr = [[800, 840, 780, 820, 860] * 4, [800, 860, 760, 820, 860] * 4]
    found = compared(*(drawn(np.cumsum([500, *side]), 18) for side in rr)).measurements
    assert found.heart_rate_bpm.before == found.heart_rate_bpm.after == pytest.approx(60 / 0.82)
    assert list(vars(found.sdnn_ms).values()) == pytest.approx(list(map(statistics.stdev, rr)))
    rmssd = [math.sqrt(np.mean(np.diff(side) ** 2)) for side in rr]
    assert list(vars(found.rmssd_ms).values()) == pytest.approx(rmssd)


def test_early_beats_and_gaps_are_left_out_of_the_variability():
    peaks = EACH_SECOND.copy()
    peaks[5] -= 350
    peaks[12:] -= 100
    record = replace(record_of([drawn(peaks)], RATE), gaps=(Gap(12, 60),))
    found = assess(record, record).measurements
    assert (found.heart_rate_bpm.before, found.sdnn_ms.before, found.rmssd_ms.before) == (60, 0, 0)


def test_beats_lost_and_added():
    before, after = np.delete(EACH_SECOND, 15), np.delete(EACH_SECOND, [3, 9])
    report = compared(drawn(before), drawn(after))
    beats = report.measurements.beats
    assert (beats.before, beats.after, beats.lost, beats.added) == (19, 18, 2, 1)
    assert (beats.lost_at_s, beats.added_at_s, beats.r_shift_ms) == ([3.5, 9.5], [15.5], 0)
    assert report.measurements.heart_rate_bpm.after == pytest.approx(60 * 17 / 19)
    assert codes(report)[:2] == ["beat_lost", "beat_added"]
    assert "beat_added" not in codes(compared(drawn(before), drawn(after), limits=Limits(beats=1)))


def test_the_shift_of_the_r_peaks():
    late = EACH_SECOND + 12 * (EACH_SECOND > 10_000)
    beats = compared(drawn(), drawn(late)).measurements.beats
    assert (beats.r_shift_ms, beats.worst_r_shift_ms, beats.worst_r_shift_time_s) == (6, 12, 10)


def test_stretches_join_without_losing_or_doubling_a_beat(monkeypatch):
    peaks = np.arange(1000, 39_500, 1000)  # One lies on each join.
    sides = drawn(peaks, 40), drawn(np.delete(peaks, 19), 40, r=990)
    whole = compared(*sides)
    monkeypatch.setattr("ecgcodecs.quality.assessment._STRETCH_SAMPLES", 1)
    monkeypatch.setattr("ecgcodecs.quality.assessment._FEWEST_WINDOWS", 1)
    parts = compared(*sides)
    assert parts.measurements.beats == whole.measurements.beats
    assert (parts.measurements.beats.before, parts.measurements.beats.lost_at_s) == (39, [20])
    assert parts.measurements.rmssd_ms == whole.measurements.rmssd_ms
    assert (parts.windows, parts.leads[0].r_uv) == (whole.windows, whole.leads[0].r_uv)


def test_memory_and_size_do_not_grow_with_the_record(monkeypatch):
    monkeypatch.setattr("ecgcodecs.record.lead.WINDOW_SAMPLES", 5000)
    monkeypatch.setattr("ecgcodecs.quality.assessment._STRETCH_SAMPLES", 15_000)
    monkeypatch.setattr("ecgcodecs.quality.assessment._MOST_STEPS", 12)
    row, peaks = ecg_rows(60, leads=1), []
    for minutes in 2, 2, 20:
        before, after = (record_of(np.tile(rows, minutes)) for rows in (row, row + 1))
        tracemalloc.start()
        report = assess(before, after)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]
    assert (report.windows.step_s, report.leads[0].window_rms_uv) == (100, [1] * 12)
    every = assess(before.between(0, 130), after.between(0, 130), every_window=True)
    assert (every.windows.step_s, every.leads[0].window_rms_uv) == (10, [1] * 13)


def test_what_is_undefined_is_null_with_its_cause():
    flat = np.full(20 * RATE, 7)
    report = compared(flat, flat + np.arange(len(flat)) % 2)
    lead = report.leads[0]
    assert (lead.prdn, lead.wedd, lead.r_uv, lead.by_wave.between_uv) == (None,) * 4
    assert why(report, "wedd") == why(report, "prdn") == "The lead is flat."
    assert why(report, "sdnn_ms") == why(report, "noise_uv") == "No beats were found."
    assert "No beats were found" in report.verdict.reasons[0].text
    assert why(compared(drawn(p=0), drawn(p=0)), "pr_ms") == "No P wave could be measured."


def test_a_lead_without_calibration_asks_for_a_review():
    report = assess(
        *(record_of([row], RATE, gain=None, ecg=True) for row in (drawn(), drawn() + 1))
    )
    assert (report.verdict.level, codes(report)) == ("review", ["no_calibration"])
    assert "no calibration" in why(report, "st_uv")
    assert report.leads[0].window_rms_uv == [None, None]
    assert report.measurements.qrs_ms.change == 0


def test_invalid_samples_are_no_error_and_no_pause():
    before, after = drawn(), drawn() + 2
    before[2500:5000] = after[2500:5000] = -32768
    report = assess(*(record_of([row], RATE, invalid_code=-32768) for row in (before, after)))
    assert (report.verdict.level, report.leads[0].window_rms_uv) == ("within_limits", [2, 2])
    assert (report.measurements.beats.before, report.measurements.heart_rate_bpm.after) == (15, 60)


@pytest.mark.parametrize("rate", [0.05, 1, 31, 128.3, 8000])
@pytest.mark.parametrize("length", [1, 2, 40, 1500])
def test_any_record_gets_a_report_that_json_holds(rate, length):
    rows = np.vstack([ecg_rows(6)[:, :length], np.full(length, -99)])
    changed = np.where(rows == -99, rows, -rows)
    report = assess(*(record_of(side, rate, invalid_code=-99) for side in (rows, changed)))
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["leads"][2]["rms_uv"] is None
    assert report.verdict.level != "identical"


def test_leads_of_another_rate_and_other_channels_are_judged_too():
    def record(st, pressure):
        slow = Lead("V1", RATE / 2, ArraySamples(drawn(st=st)[::2]), gain=1000)
        other = Lead("ABP", 1, ArraySamples([pressure] * 20), gain=1, unit="mmHg")
        return Record((*record_of([drawn(), drawn()], RATE).leads, slow, other))

    reasons = assess(record(0, 80), record(50, 81)).verdict.reasons
    assert [(r.code, r.lead) for r in reasons] == [("st_level", "V1"), ("other_channel", "ABP")]


def test_another_tools_gain_unit_and_lead_order_do_not_matter():
    rows = ecg_rows()
    other = record_of(rows * 4 + 100, gain=4.0, baseline=100, unit="uV").select(["ECG1", "ECG0"])
    assert assess(record_of(rows), other).verdict.level == "identical"
    with pytest.raises(UsageError, match=r"ECG0 has 5000 samples at 250 Hz .* and 4999"):
        assess(record_of(rows), record_of(rows[:, 1:]))
    with pytest.raises(UsageError, match="cannot be paired"):
        assess(record_of(rows[:1]), record_of(rows))


def test_the_limits_can_be_changed_and_travel_with_the_report():
    record = record_of(ecg_rows())
    blob, limits = ecgcodecs.encode(record, "max=20"), Limits.parse(["peak_uv = 10", "st_uv=50"])
    assert ecgcodecs.evaluate(record, blob).verdict.level == "within_limits"
    report = ecgcodecs.evaluate(record, blob, limits=limits)
    assert (report.verdict.level, codes(report)) == ("review", ["peak_error"])
    assert report.limits == Limits(peak_uv=10, st_uv=50)
    assert Report.from_dict(json.loads(json.dumps(report.to_dict()))) == report


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("st_uv", "NAME=VALUE"),
        ("st=1", "no limit 'st'"),
        ("st_uv=high", "not 'high'"),
        ("st_uv=nan", "0 or more"),
        ("st_uv=-1", "0 or more"),
        ("outside_factor=0.5", "1 or more"),
    ],
)
def test_a_bad_limit_is_refused(pair, message):
    with pytest.raises(UsageError, match=message):
        Limits.parse([pair])


def test_times_read_as_on_a_clock():
    assert list(map(clock, (7.46, 59.97, 727.5, 11_527.5))) == [
        *("7.5 s", "1:00.0", "12:07.5", "3:12:07.5")
    ]
