import pytest

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.cli import printing

FIRST, SECOND = "lossy: predictive at max=10", "lossy: predictive at max=15"


def encoded(record, *setting):
    packed = ecgcodecs.encode(record, *setting)
    return packed, ecgcodecs.evaluate(record, packed)


def uploaded_again(packed, folder, name):
    return ecgcodecs.read(*ecgcodecs.decode_file(packed, folder, name).files)


@pytest.mark.parametrize("name", formats.EXPORTERS)
def test_the_mark_survives_is_shown_and_adds_up(tmp_path, name):
    recorded = ecgcodecs.synthetic_ecg(seconds=4, rate=250, leads=1)
    once = uploaded_again(ecgcodecs.encode(recorded, "max=10", "predictive"), tmp_path / "1", name)
    exact, report = encoded(once)
    assert report.verdict.level == "identical"
    assert report.verdict.reasons[0].code == "already_lossy"
    assert FIRST in report.warnings[0]
    assert printing.report(report).startswith("Verdict: identical (lossy upload)")
    assert f"Samples   {FIRST}" in printing.info(ecgcodecs.info(exact))

    packed, report = encoded(once, "max=15", "predictive")
    assert "come on top" in report.verdict.reasons[0].text
    twice = uploaded_again(packed, tmp_path / "2", name)
    assert twice.lossy == f"{SECOND}, after {FIRST}"
    reason = ecgcodecs.assess(twice, twice).verdict.reasons[0]
    assert "2 lossy generations, whose limits add up to 25 µV" in reason.text


def test_recorded_samples_have_no_mark():
    packed, report = encoded(ecgcodecs.synthetic_ecg(seconds=4, leads=1))
    assert [reason.code for reason in report.verdict.reasons] == ["identical"]
    assert ecgcodecs.info(packed)["lossy"] is None
