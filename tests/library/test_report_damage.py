"""Planted damage in real records gets the reason that names it, at the right time."""

from functools import cache

import pytest

import ecgcodecs
from benchmarks.damage import DAMAGE, plant
from tests.needs import public_data


@cache
def recording(name):
    return ecgcodecs.read(public_data(f"{name}.hea")).loaded()


def named(verdict, damage):
    assert verdict.level in ("review", "outside_limits")
    (reason,) = (reason for reason in verdict.reasons if reason.code in damage.codes)
    return reason


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize(("name", "from_s"), [("mitdb/100", 1234), ("ptbxl/00001_hr", 2)])
def test_damage_is_named_with_its_time(kind, name, from_s):
    record, damage = recording(name), DAMAGE[kind]
    damaged, first_s, last_s = plant(record, damage, from_s)
    verdict = ecgcodecs.assess(record, damaged).verdict
    reason = named(verdict, damage)
    assert reason is verdict.reasons[0]
    slack_s = 0.01 if damage.lasts_s == 0 else 10
    assert reason.start_s == pytest.approx(first_s, abs=slack_s)
    assert reason.end_s == pytest.approx(last_s, abs=slack_s)
    assert reason.start_s <= reason.time_s <= reason.end_s
    expected = {
        "beat_lost": (None, 1),
        "st_level": (record.leads[0].name, pytest.approx(100, abs=6)),
        "qrs_duration": (None, pytest.approx(20, abs=7)),
        "lead_inverted": (record.leads[-1].name, None),
        "r_shift": (None, pytest.approx(20, abs=1)),
    }
    if reason.code == "p_amplitude":
        assert "smaller" in reason.text
    else:
        assert (reason.lead, reason.value) == expected[reason.code]


def test_p_waves_too_faint_to_delineate_are_still_missed_when_gone():
    record, damage = recording("ptbxl/00012_hr"), DAMAGE["P waves flattened"]
    report = ecgcodecs.assess(record, plant(record, damage, 0)[0])
    assert report.measurements.pr_ms is None
    assert named(report.verdict, damage).code == "p_segment"


def test_a_delay_is_not_taken_for_a_change_of_shape():
    record = recording("ptbxl/00001_hr")
    verdict = ecgcodecs.assess(record, plant(record, DAMAGE["delayed by 20 ms"], 0)[0]).verdict
    assert [reason.code for reason in verdict.reasons] == ["r_shift", "window_error", "peak_error"]


def test_a_paced_rhythm_without_p_waves_raises_no_alarm():
    record = recording("mitdb/102").between(0, 300)
    report = ecgcodecs.evaluate(record, ecgcodecs.encode(record, "diagnostic"))
    assert report.verdict.level == "within_limits"


@pytest.mark.parametrize("name", ["mitdb/109", "mitdb/203", "ptbxl/00001_hr"])
@pytest.mark.parametrize(
    ("target", "level"),
    [("lossless", "identical"), ("diagnostic", "within_limits"), ("rms=100", "outside_limits")],
)
def test_the_verdict_on_real_files(name, target, level):
    record = recording(name)
    record = record.between(1500, 1620) if record.duration > 1620 else record
    assert ecgcodecs.evaluate(record, ecgcodecs.encode(record, target)).verdict.level == level
