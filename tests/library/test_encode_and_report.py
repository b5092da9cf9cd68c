"""One decoding serves both the check and the report."""

import pytest

import ecgcodecs
from ecgcodecs.pipeline import decoded_samples
from ecgcodecs.synthetic import synthetic_ecg

RECORD = synthetic_ecg(seconds=10, rate=250, leads=2)


@pytest.mark.parametrize("target", ["lossless", "diagnostic"])
def test_it_gives_the_same_file_and_report_as_the_two_calls(target, tmp_path, monkeypatch):
    blob = ecgcodecs.encode(RECORD, target)
    expected = ecgcodecs.evaluate(RECORD, blob).to_dict()
    decode, decoded, fractions = decoded_samples.decode_body, [], []
    monkeypatch.setattr(decoded_samples, "decode_body", lambda *a: decoded.append(a) or decode(*a))
    made = tmp_path / "made.ecgz"
    report = ecgcodecs.encode_and_report(RECORD, made, target, progress=fractions.append).to_dict()
    assert made.read_bytes() == blob
    assert report | {"times": None} == expected | {"times": None}
    assert report["times"]["encode_s"] > 0
    assert len(decoded) == 1
    assert (fractions, fractions[-1]) == (sorted(fractions), 1)


@pytest.mark.parametrize("target", ["lossless", "diagnostic"])
def test_a_file_that_misses_its_target_is_discarded(target, tmp_path, monkeypatch):
    decode = decoded_samples.decode_body
    monkeypatch.setattr(decoded_samples, "decode_body", lambda *a: decode(*a) + 100)
    with pytest.raises(ecgcodecs.VerificationError):
        ecgcodecs.encode_and_report(RECORD, tmp_path / "made.ecgz", target)
    assert not list(tmp_path.iterdir())
