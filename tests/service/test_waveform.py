from dataclasses import replace

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import Annotation, AnnotationSet, ArraySamples, Calibration, Gap, Lead, Record
from ecgcodecs.inspection import marks
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive.models import OverviewPiece, Result
from ecgservice.archive.viewing import overview, waveform
from ecgservice.web.viewer import viewer_context
from tests.service.recordings import wfdb_files

INVALID = -32768
TRACES = "original", "decoded", "error"


@pytest.fixture
def digital():
    values = np.random.default_rng(0).integers(-40, 40, 10_000)
    values[[1234, 9999]] = 900, -700
    values[5000:5600] = values[7000] = INVALID
    return values


@pytest.fixture
def record(digital):
    samples = ArraySamples(digital)
    return Record((Lead("II", 250, samples, gain=200, baseline=10, bits=16, invalid_code=INVALID),))


@pytest.fixture
def result(api, record):
    return api.result(wfdb_files(record=record), target="max=20")


@pytest.fixture
def window(api, result):
    return lambda **query: api.get(f"{result}/waveform", **query).json()


@pytest.fixture
def all_are_long(monkeypatch):
    """A lead of 250 Hz is decoded for 4 s at most, and its overview has many pieces."""
    monkeypatch.setattr(overview, "_MOST_DECODED_SAMPLES", 1000)
    monkeypatch.setattr(overview, "_STRETCH_SAMPLES", 50)
    monkeypatch.setattr(overview, "_PIECE_STRETCHES", 16)
    monkeypatch.setattr(overview, "_SAMPLES_PER_STEP", 1300)


def sorted_pairs(values):
    return np.sort(np.array(values, dtype=float).reshape(-1, 2))


def test_a_short_window_has_every_sample_in_physical_units(window, digital):
    (lead,) = window(start=19, end=21)["leads"]
    facts = [lead[name] for name in ("start", "step", "unit", "decimated", "invalid")]
    assert facts == [19, 0.004, "mV", False, [[20, 21]]]
    assert lead["original"][:250] == pytest.approx((digital[4750:5000] - 10) / 200)
    assert lead["original"][250:] == lead["decoded"][250:] == [None] * 250
    error = np.subtract(lead["decoded"][:250], lead["original"][:250])
    assert lead["error"][:250] == pytest.approx(error)
    assert 0 < max(map(abs, lead["error"][:250])) <= 0.02
    assert not OverviewPiece.objects.exists()

    worst = viewer_context(Result.objects.get().record, Result.objects.get())["result"]["worst"]
    (lead,) = window(start=worst["time_s"])["leads"]
    assert abs(lead["error"][0]) * 1000 == worst["uv"] == 20


def test_zooming_out_hides_no_spike_and_no_invalid_sample(window, monkeypatch):
    whole = window(end=1e6, points=101)
    (lead,) = whole["leads"]
    values = np.array(lead["original"], dtype=float)
    assert (whole["end"], lead["decimated"], len(values)) == (40, True, 100)
    assert (np.nanmax(values), values[-1]) == (4.45, -3.55)
    assert np.nanargmax(values) * lead["step"] == pytest.approx(1234 / 250, abs=2 * lead["step"])
    assert list(np.flatnonzero(np.isnan(values))) == list(range(50, 56))
    assert lead["invalid"] == [[20, 22.4], [28, 28.8]]

    monkeypatch.setattr(waveform, "_SAMPLES_PER_STEP", 130)
    assert window(end=1e6, points=101) == whole


def test_a_wide_window_decodes_nothing_and_has_the_same_extremes(all_are_long, window, monkeypatch):
    queries = {"end": 40, "points": 100}, {"start": 13, "end": 33, "points": 200}
    with monkeypatch.context() as patch:
        patch.setattr(overview, "_MOST_DECODED_SAMPLES", 10_000)
        decoded = [window(**query)["leads"][0] for query in queries]
    monkeypatch.delattr(Lead, "read")
    for query, expected in zip(queries, decoded, strict=True):
        answer = window(**query)
        assert (answer["longest_window_s"], answer["longest_decoded_s"]) == (40, 4)
        (lead,) = answer["leads"]
        for name in TRACES:
            np.testing.assert_array_equal(*(sorted_pairs(x.pop(name)) for x in (lead, expected)))
        assert lead == expected

    # The spike is one sample, at 4.936 s, and these windows only just hold it.
    for start, end in (4.936, 39.9), (0.1, 4.937):
        for points in 2, 7, 20_000:
            (lead,) = window(start=start, end=end, points=points)["leads"]
            assert np.nanmax(sorted_pairs(lead["original"])) == 4.45
            assert len(lead["original"]) <= points


def test_the_overview_follows_each_leads_rate_length_and_calibration(all_are_long, result, record):
    (first,) = record.leads
    later = Calibration(3025, 400, -4)
    leads = (
        replace(first, gain=-200, baseline=0.5),
        replace(first, recalibrations=(later,)),
        Lead("SpO2", 1, ArraySamples(np.arange(40)), gain=None),
        first.slice(0, 1300),
    )
    mixed, stored = Record(leads), Result.objects.get()
    stored.overview.all().delete()
    stored.overview.add(*overview.build(mixed, mixed, lambda share: None), bulk=False)
    for index, lead in enumerate(leads):
        found = overview.read(stored, mixed, index, range(len(lead)), 10_000)
        parts = np.split(lead.physical, range(found.length, len(lead), found.length))
        expected = [[np.fmin.reduce(part), np.fmax.reduce(part)] for part in parts]
        np.testing.assert_allclose(found.pairs[0], expected)
    assert waveform._from_overview(stored, mixed, 3, 20, 40, 100)["original"] == []


def test_an_overview_goes_with_its_result_or_record(all_are_long, api, result, window):
    record = Result.objects.get().record_id
    lossless = api.result(record=str(record))
    (lead,) = api.get(f"{lossless}/waveform", end=40, points=2).json()["leads"]
    assert [lead[name] for name in TRACES] == [[-3.55, 4.45], [-3.55, 4.45], [0, 0]]
    assert OverviewPiece.objects.count() == 2 * 13
    api.client.delete(f"/api/v1/{lossless}")
    assert OverviewPiece.objects.count() == 13

    OverviewPiece.objects.filter(number=3).update(data=b"damaged")
    assert "stored overview is damaged" in window(end=40)["detail"]
    assert len(window(start=9, end=13)["leads"][0]["original"]) == 1000
    api.client.delete(f"/api/v1/records/{record}")
    assert not OverviewPiece.objects.exists()


def test_without_an_overview_too_long_a_window_is_refused(window, monkeypatch):
    monkeypatch.setattr(overview, "_MOST_DECODED_SAMPLES", 5000)
    assert window(end=20)["longest_window_s"] == 20
    assert "at most 20 s" in window(end=21)["detail"]


def test_waves_are_found_on_both_sides_at_the_records_times():
    original = synthetic_ecg(seconds=40, rate=250, leads=2).loaded()
    late = original.with_samples(ArraySamples(np.roll(x.digital, 3)) for x in original.leads)
    waves = waveform.traces(original, late, 22, 28, 2000)["waves"]
    peaks = ecgcodecs.beats.detect_beats(original.leads[0].digital, 250) / 250
    for peak in peaks[(peaks > 22) & (peaks < 28)]:
        (beat,) = [b for b in waves["original"] if b["qrs_onset"] < peak < b["qrs_end"]]
        assert list(beat.values()) == sorted(beat.values())
    assert 5 <= len(waves["original"]) <= 10
    before, after = ([beat["qrs_onset"] for beat in waves[side]] for side in TRACES[:2])
    assert np.median(np.subtract(after, before)) == pytest.approx(0.012, abs=0.004)

    other = original.with_ecg([])
    assert waveform.traces(other, other, 22, 28, 2000)["waves"] is None


def test_gaps_and_the_rarest_annotations_are_listed(record, monkeypatch):
    beats = [Annotation(tick, "V" if tick == 1200 else "N") for tick in range(0, 4000, 100)]
    sleep = Annotation(100, "", "asleep", duration=3000)
    sets = AnnotationSet("atr", 100, tuple(beats)), AnnotationSet("notes", 100, (sleep,))
    marked = replace(record, annotations=sets, gaps=(Gap(5, 2.5), Gap(11, 60)))
    answer = waveform.traces(marked, marked, 10, 13, 100)
    assert answer["gaps"] == [{"time": 11, "duration": 60}]
    listed = [(mark["time"], mark["text"] or mark["note"]) for mark in answer["annotations"]]
    assert listed == [(1, "asleep"), (10, "N"), (11, "N"), (12, "V")]

    monkeypatch.setattr(marks, "MOST_MARKS", 10)
    answer = waveform.traces(marked, marked, 0, 40, 100)
    assert [mark["time"] for mark in answer["annotations"]] == [1, 12]
    assert answer["annotations_left_out"] == 39
