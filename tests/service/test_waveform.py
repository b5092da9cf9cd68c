import numpy as np
import pytest

import ecgcodecs
from ecgservice.archive import waveform
from tests.service.recordings import wfdb_files

INVALID = -32768


@pytest.fixture
def digital():
    values = np.random.default_rng(0).integers(-40, 40, 10_000)
    values[[1234, 9999]] = 900, -700
    values[5000:5600] = INVALID
    return values


@pytest.fixture
def window(api, digital):
    samples = ecgcodecs.ArraySamples(digital)
    lead = ecgcodecs.Lead("II", 250, samples, gain=200, baseline=10, bits=16, invalid_code=INVALID)
    result = api.result(wfdb_files(record=ecgcodecs.Record((lead,))), target="max=20")
    return lambda **query: api.get(f"{result}/waveform", **query).json()


def test_a_short_window_has_every_sample_in_physical_units(window, digital):
    (lead,) = window(start=19, end=21)["leads"]
    assert (lead["start"], lead["step"], lead["unit"], lead["decimated"]) == (
        19,
        0.004,
        "mV",
        False,
    )
    assert lead["original"][:250] == pytest.approx((digital[4750:5000] - 10) / 200)
    assert lead["original"][250:] == lead["decoded"][250:] == [None] * 250
    error = np.subtract(lead["decoded"][:250], lead["original"][:250])
    assert lead["error"][:250] == pytest.approx(error)
    assert 0 < max(map(abs, lead["error"][:250])) <= 0.02


def test_zooming_out_hides_no_spike(window, monkeypatch):
    whole = window(end=1e6, points=101)
    (lead,) = whole["leads"]
    values = np.array(lead["original"], dtype=float)
    assert (whole["end"], lead["decimated"], len(values)) == (40, True, 100)
    assert (np.nanmax(values), values[-1]) == (4.45, -3.55)
    assert np.nanargmax(values) * lead["step"] == pytest.approx(1234 / 250, abs=2 * lead["step"])
    assert list(np.flatnonzero(np.isnan(values))) == list(range(50, 56))

    monkeypatch.setattr(waveform, "_SAMPLES_PER_STEP", 130)
    assert window(end=1e6, points=101) == whole


def test_too_long_a_window_is_refused(window, monkeypatch):
    monkeypatch.setattr(waveform, "MOST_SAMPLES", 5000)
    assert window(end=20)["longest_window_s"] == 20
    assert "at most 20 s" in window(end=21)["detail"]
