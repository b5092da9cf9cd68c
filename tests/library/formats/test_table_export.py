"""The CSV exporter, read back by pandas and by our own reader."""

import csv
import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.parsing.spreadsheet import as_text, from_text
from ecgcodecs.record import (
    Annotation,
    AnnotationSet,
    ArraySamples,
    Calibration,
    Gap,
    Group,
    Lead,
    Record,
)
from tests.library.formats.support import envelope_of, restored

DIGITAL = ArraySamples([-32768, 0, 1, -3, 200, 32767])


def export(record, folder):
    return formats.EXPORTERS["csv"](record, lambda name: (folder / name).open("xb"))


def facts_of(lead):
    calibration = (lead.gain, lead.baseline, lead.unit, lead.bits, lead.invalid_code)
    return lead.name, lead.rate, lead.is_ecg, *calibration, lead.digital.tolist()


def test_values_are_exact_with_no_needless_digits(tmp_path):
    export(Record((Lead("II", 250, DIGITAL, gain=200, invalid_code=-32768),)), tmp_path)
    assert (
        (tmp_path / "record.csv")
        .read_text()
        .endswith(
            "\ntime (s),II (mV)\n0,\n0.004,0\n0.008,0.005\n0.012,-0.015\n0.016,1\n0.02,163.835\n"
        )
    )


@pytest.mark.parametrize(
    "lead",
    [
        Lead("II", 360, DIGITAL, gain=200, baseline=1024, bits=16, invalid_code=-32768),
        Lead("a, #b (c)", 512.508, DIGITAL, gain=-163.84, baseline=0.25, unit="µV", ecg=False),
        Lead("time", 1, DIGITAL),
        Lead("=1+1", 1000, ArraySamples([-(2**31), 2**31 - 1]), gain=3, unit="l/min"),
        Lead("off", 100, ArraySamples([7] * 5), gain=200, invalid_code=7),
        Lead("one", 100, ArraySamples([7]), gain=1, unit=""),
    ],
)
def test_leads_come_back(tmp_path, lead):
    export(Record((lead,)), tmp_path)
    assert list(map(facts_of, ecgcodecs.read(tmp_path / "record.csv").leads)) == [facts_of(lead)]
    table = pd.read_csv(tmp_path / "record.csv", comment="#")
    np.testing.assert_allclose(table.iloc[:, 1], lead.physical, rtol=1e-14)
    np.testing.assert_allclose(table["time (s)"], np.arange(len(lead)) / lead.rate, atol=1e-6)


def test_the_rest_comes_back_and_no_text_is_a_formula(tmp_path):
    items = (Annotation(1, "+", "(AFIB"), Annotation(4, "=A1", 'a,"b"\n@c', 2, 1))
    record = Record(
        (Lead("=1+1", 2, DIGITAL, gain=200),),
        start=dt.datetime(2024, 2, 3, 4, 5, 6),
        gaps=(Gap(1.5, 10),),
        annotations=(AnnotationSet("atr", 2, items),),
        patient={"name": "x,=2+2;@b"},
        comments=("Column 2: gain=1", "Sampling rate (Hz): 9"),
        lossy="lossy: rms=10",
    )
    assert export(record, tmp_path) == []
    back = ecgcodecs.read(*tmp_path.iterdir())
    for field in ("start", "gaps", "annotations", "patient", "comments", "lossy"):
        assert getattr(back, field) == getattr(record, field)
    assert restored(back, envelope_of(back)) == {p.name: p.read_bytes() for p in tmp_path.iterdir()}
    assert pd.read_csv(tmp_path / "record.csv", comment="#")["time (s)"][3] == 11.5
    assert pd.read_csv(tmp_path / "record.annotations.csv")["time (s)"].tolist() == [0.5, 12]
    for path in tmp_path.iterdir():
        for separator in ",;":
            rows = csv.reader(path.read_text().splitlines(), delimiter=separator)
            assert not [c for row in rows for c in row if re.match(r"[=+@]|-\D", c)]


def test_rates_groups_and_changing_gains(tmp_path):
    lead = Lead("II", 500, DIGITAL, gain=200, recalibrations=(Calibration(3, 100, 1),))
    plain = replace(lead, recalibrations=())
    record = Record((lead, replace(plain, rate=25)), groups=(Group("median", (plain,)),))
    assert any("integers are not" in note for note in export(record, tmp_path))
    for name, source in zip(("", "_25Hz", "_median"), record.all_leads, strict=True):
        (back,) = ecgcodecs.read(tmp_path / f"record{name}.csv").leads
        assert (back.rate, back.physical.tolist()) == (source.rate, source.physical.tolist())


@pytest.mark.parametrize("text", ["=1", "'=1", " -x", "a;+b", "'a", "\t=1", "", ",,='"])
def test_escaping_can_be_undone(text):
    assert from_text(as_text(text)) == text
