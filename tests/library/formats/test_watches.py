"""Withings' and Fitbit's exports, which have a row for each recording."""

import datetime as dt
import lzma
import random

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import EcgError, FormatError, Gap, MissingFactsError
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.formats.table import listed
from tests.library.formats.support import assert_rebuilds, put
from tests.library.formats.test_damage import ROUNDS, damaged
from tests.released.files.records import steps

A, B, C = (5 * row[:300] for row in steps(1.5, leads=3))
WITHINGS = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name\n"
FITBIT = (
    "reading_id,reading_time,result_classification,heart_rate,hardware_version,waveform_samples\n"
)


def listing(samples, separator=","):
    return separator.join(map(str, samples))


def withings(samples, day=4, rate=300, position=1, kind="Electrocardiogram", seconds=0):
    date = f"2024-03-{day:02}T10:15:00+01:00"
    return f'{date},{kind},{rate},{seconds},{position},"{listing(samples)}",,\n'


def fitbit(cell):
    return f"{FITBIT}a1,Tue Mar 05 10:15:00 UTC 2024,NSR,75,Sense,{cell}\n"


ONE = WITHINGS + withings(A)


@pytest.fixture
def read(tmp_path):
    def read(content, **given):
        record = ecgcodecs.read(*put(tmp_path, {"signal.csv": content}), **given)
        assert_rebuilds(record)
        return record

    return read


@pytest.mark.parametrize(
    "content",
    [
        ONE,
        ONE.replace("\n", "\r\n").encode("utf-16"),
        ("My export\n\n" + ONE + "\n,,,\n").encode("utf-8-sig"),
        ONE.replace(listing(A), "@").replace(",", ";").replace('"@"', listing(A)),
        ONE.replace(listing(A), f"[{listing(A, ', ')}]"),
        ONE.replace(",,\n", ',"fine,\nno ""AF""",\n'),
    ],
)
def test_withings(read, content):
    record = read(content)
    (lead,) = record.leads
    assert (lead.rate, lead.unit, lead.is_ecg, record.warnings) == (300, "µV", True, ())
    assert lead.physical.tolist() == A.tolist()
    assert record.start.isoformat() == "2024-03-04T10:15:00+01:00"


def test_recordings_follow_each_other_in_time(read, tmp_path):
    content = WITHINGS + withings(A, 7) + withings(B, 5) + withings([], 1) + withings(C, 4)
    blob = ecgcodecs.encode(read(content))
    record = ecgcodecs.decode(blob)
    assert record.gaps == (Gap(1, 86399), Gap(2, 2 * 86400 - 1))
    assert any("1 row(s) have no samples" in warning for warning in record.warnings)
    for mark, samples, day in zip(record.annotations[0].items, (C, B, A), (4, 5, 7), strict=True):
        one = record.between(mark.tick / 300, (mark.tick + mark.duration) / 300)
        assert (one.leads[0].digital.tolist(), one.start.day) == (samples.tolist(), day)
    ecgcodecs.decode_file(blob, tmp_path / "out")
    assert (tmp_path / "out/signal.csv").read_text() == content
    assert len(blob) < len(lzma.compress(content.encode())) + 400


@pytest.mark.parametrize(
    "other", [{"rate": 500}, {"position": 2}, {"kind": "Stethoscope"}, {"day": 4}]
)
def test_a_recording_that_does_not_fit_becomes_a_group(read, other):
    record = read(ONE + withings(B, **{"day": 5} | other) + withings(C, 6))
    assert record.leads[0].digital.tolist() == [*A, *C]
    (group,) = record.groups
    assert (group.name, group.leads[0].digital.tolist()) == ("recording 2", B.tolist())
    assert group.leads[0].is_calibrated == (not other.keys() & {"position", "kind"})
    assert any("recording 2" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    "cell", [f"[{listing(A, ' ')}]", f'"[{listing(A)}]"', f"[{listing(A, '  ')} ]"]
)
def test_fitbit_is_uncalibrated_until_told(read, cell):
    record = read(fitbit(cell))
    (lead,) = record.leads
    assert (lead.rate, lead.gain, lead.digital.tolist()) == (250, None, A.tolist())
    assert any("250 Hz is assumed" in warning for warning in record.warnings)
    said = record.description
    assert said.start == dt.datetime(2024, 3, 5, 10, 15, tzinfo=dt.UTC)
    assert (str(said.device), said.statements) == ("Fitbit Sense", ("NSR",))
    assert said.measurements.heart_rate_bpm == 75
    (lead,) = read(fitbit(cell), fs=125, unit="mV", gain=10922).leads
    assert (lead.rate, lead.gain, lead.unit) == (125, 10922, "mV")


def test_a_stated_scaling_factor_calibrates(read):
    heading = "StartTime,WaveformSamples,SamplingFrequencyHz,ScalingFactor\n"
    (lead,) = read(f'{heading}2024-03-05T10:15:00,"[{listing(A)}]",250,10922\n').leads
    np.testing.assert_allclose(lead.physical, A / 10922)
    assert (lead.rate, lead.unit) == (250, "mV")


def test_decimals_need_a_unit_and_any_other_table_a_rate(read):
    content = f'id,signal\n7,"{listing(A / 1000)}"\n'
    for given, needs in (({}, "fs"), ({"fs": 250}, "unit")):
        with pytest.raises(MissingFactsError) as caught:
            read(content, **given)
        assert caught.value.needs == (needs,)
    np.testing.assert_allclose(read(content, fs=250, unit="mV").leads[0].physical, A / 1000)


def test_a_shortened_cell_is_told(read):
    assert "stated duration" in read(WITHINGS + withings(A, seconds=30)).warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ONE[:-40], "cut off"),
        (fitbit(f"[{listing(A, ' ')}"), "cut off"),
        (WITHINGS + withings([*A, "", 1]), "in a number's place"),
        (WITHINGS + withings([*A, "1-2"]), "not a number"),
        (WITHINGS + withings(A, rate=0), "'0' for its rate"),
        (ONE + "Total,2\n", "Row 2 has 2 cells"),
        pytest.param(ONE + "a" + 2000 * ",", "more than 1,040 cells", id="wide"),
        pytest.param(WITHINGS + withings([*A, 10**6 * "1"]), "not a number", id="long number"),
        (ONE + 3 * withings(A), "more than 3 rows"),
        (f'patient_id,ecg\n1,"{listing(A)}"\n2,"{listing(B)}"\n', "several people"),
        (f'lead,ecg\nI,"{listing(A)}"\nII,"{listing(B)}"\n', "no column gives their times"),
    ],
)
def test_refusals_name_the_cause(read, content, cause, monkeypatch):
    monkeypatch.setattr(listed, "MAX_LISTED_RECORDINGS", 3)
    with pytest.raises(FormatError, match=cause):
        read(content, fs=250)


def test_whatever_is_read_also_rebuilds(read):
    rng, accepted = random.Random(0), 0
    several = WITHINGS + withings(A[:20], 5) + withings(B[:20]) + withings(C[:20], rate=500)
    for _ in range(ROUNDS):
        content = rng.choice([several, fitbit(f"[{listing(A[:30], ' ')}]")]).encode()
        try:
            read(damaged(content, rng), fs=250, unit="mV")
            accepted += 1
        except DamagedFileError:
            raise
        except EcgError:
            continue
    assert 0 < accepted < ROUNDS
