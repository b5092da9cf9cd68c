"""Reports and leads are stored small, and come back exactly."""

import json
import math
import random
import struct
import zlib

import pytest
from django.db.models import TextField
from django.db.models.functions import Cast, Length

import ecgcodecs
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import Damage, Result, StoredRecord, packing
from tests.service.damaging import flip
from tests.service.recordings import wfdb_files


def comes_back(value):
    """By its text, which tells 1 from 1.0, 0.0 from -0.0, and one order of keys from another."""
    return json.dumps(packing.unpack(packing.pack(value))) == json.dumps(value)


@pytest.mark.parametrize(
    "value",
    [
        None,
        {},
        1.5,
        [0.0, -0.0, 0, 1, 1.0, True, 10**30, 5e-324, 1.7976931348623157e308, -1e-10, 0.001],
        [8e6, -8e6, 8e6 + 1, 8000.0005, math.nextafter(1, 0), math.nextafter(-2, -3)],
        {"z": "NaN", "NaN": "a line\nµ \udc80 1.5", "a": [[], {"b": 2.5}]},
        [n / 7 for size in (250, 251, 252, 253, 600) for n in [*range(size), *range(size)]],
    ],
    ids=lambda value: repr(value)[:20],
)
def test_any_json_comes_back(value):
    assert comes_back(value)


def test_floats_of_every_kind_keep_every_bit():
    dice = random.Random(1)

    def decimal():
        return dice.randint(-(10 ** dice.randint(1, 8)), 10**4) / 10 ** dice.randint(0, 5)

    anything = struct.unpack("<3000d", dice.randbytes(24_000))
    values = [*filter(math.isfinite, anything), *(decimal() for _ in range(3000))]
    values += [(shift := decimal()) + decimal() - shift for _ in range(6000)]
    values += [math.sqrt(abs(decimal()) / dice.randint(1, 70_000)) * 2.5 for _ in range(2000)]
    values += [each for value in values[-200:] for each in (value, -value, value)]
    assert comes_back(values)
    assert comes_back(dice.choices(values[::40], k=3000))


def test_infinity_is_refused():
    with pytest.raises(ValueError, match="Out of range"):
        packing.pack([math.inf])


def test_every_flipped_bit_and_every_cut_is_noticed():
    packed = packing.pack({"prd": 1.25, "leads": [math.pi, 1.25]})
    number, size = int.from_bytes(packed), len(packed)
    flips = [(number ^ 1 << bit).to_bytes(size) for bit in range(8 * size)]
    for damaged in *flips, *(packed[:end] for end in range(size)):
        with pytest.raises(ValueError, match="The packed value"):
            packing.unpack(damaged)


@pytest.mark.parametrize(("target", "share"), [("lossless", 0.4), ("diagnostic", 0.55)])
def test_the_phrases_still_fit_todays_reports(tmp_path, target, share):
    record = ecgcodecs.synthetic_ecg(seconds=10, rate=500, leads=12)
    report = ecgcodecs.encode_and_report(record, tmp_path / "made.ecgz", target).to_dict()
    assert comes_back(report)
    assert len(packing.pack(report)) < share * len(zlib.compress(json.dumps(report).encode()))


def test_leads_come_back_whatever_they_share(api):
    record = StoredRecord.objects.filter(id=api.encode(wfdb_files(seconds=2))["record"])
    alike = [{"name": f"V{n}", "rate": 500.0, "unit": "mV", "ecg": True} for n in range(12)]
    for leads in (
        [],
        [{}],
        [{"gain": 1}, {"gain": 1}],
        [{"name": "", "gain": gain} for gain in (None, 1, 1, 1.0, True, True)],
        [{"name": "I"}, {"name": "II", "gain": 2.0}],
        alike,
    ):
        record.update(leads=leads)
        assert repr(record.get().leads) == repr(leads)
    (stored,) = record.values_list(Length(Cast("leads", TextField())), flat=True)
    assert stored < len(json.dumps(alike)) / 4


def test_the_survey_does_not_pack_over_damage(api):
    api.result(wfdb_files(seconds=2))
    report = Result.objects.get().report
    flip(Result.objects.get(), "report")
    StoredRecord.objects.update(surveyed=False)
    survey.queue_round()
    assert (StoredRecord.objects.get().surveyed, Damage.objects.get().part) == (True, "report")
    flip(Result.objects.get(), "report")
    assert Result.objects.get().report == report
