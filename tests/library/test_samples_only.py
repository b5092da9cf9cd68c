"""The target max=0, which is offered where a file must be stored whole."""

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import Lead, Record, UsageError
from ecgcodecs.reporting.tables import verdict_title

WALK = np.random.default_rng(2).integers(-9, 10, 20_000).cumsum()


def test_the_offered_size_is_that_of_the_result(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", ecg=WALK / 200)
    record = ecgcodecs.read(tmp_path / "a.npz", fs=250, unit="mV", timezone="UTC")
    whole, alone = ecgcodecs.encode(record), ecgcodecs.encode(record, "max=0")
    described = ecgcodecs.info(whole)
    assert described["samples_only_bytes"] == len(alone) < len(whole) / 2
    assert f"{len(alone):,} bytes instead of {len(whole):,}" in described["warnings"][-1]

    decoded = ecgcodecs.open_record(alone)
    assert np.array_equal(decoded.leads[0].physical, WALK / 200)
    assert decoded.lossy is None
    assert verdict_title(ecgcodecs.evaluate(record, alone)) == "Exact samples"
    with pytest.raises(UsageError, match="holds the samples alone"):
        ecgcodecs.decode_file(alone, tmp_path / "back", "original")


def test_a_file_that_is_rebuilt_gets_no_offer(tmp_path):
    np.savez(tmp_path / "a.npz", ecg=WALK / 200)
    blob = ecgcodecs.encode(ecgcodecs.read(tmp_path / "a.npz", fs=250, unit="mV"))
    assert ecgcodecs.info(blob)["samples_only_bytes"] is None


@pytest.mark.parametrize("codec", ["auto", "predictive"])
def test_exact_samples_need_no_calibration(codec):
    blob = ecgcodecs.encode(Record([Lead("II", 250, WALK)]), "max=0", codec)
    assert np.array_equal(ecgcodecs.open_record(blob).leads[0].digital, WALK)
