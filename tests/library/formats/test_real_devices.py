"""One real file from each of CardioSoft, Schiller, a Nihon Kohden monitor and a Kardia."""

import lzma

import numpy as np
import pytest

import ecgcodecs
from tests.library.formats.rebuilding import assert_comes_back
from tests.needs import public_data


@pytest.mark.parametrize(
    ("name", "leads", "rate", "samples", "lead_ii_mv", "pr_ms"),
    [
        ("cardiosoft.xml", 12, 500, 5000, (-0.2, 0.275), 172),
        ("schiller.xml", 12, 500, 4998, (-0.83, 0.645), 214),
        ("nihon_kohden.mwf", 6, 250, 180_000, (-0.144, 0.654), None),
        ("kardia_6_lead.atc", 6, 300, 9000, (-1.723, 3.505), None),
    ],
)
def test_it_is_read_comes_back_and_beats_xz(
    tmp_path, name, leads, rate, samples, lead_ii_mv, pr_ms
):
    path = public_data(f"field/real/{name}")
    record = ecgcodecs.read(path)
    (two,) = record.select(["II"]).leads
    assert (len(record.leads), two.rate, len(two)) == (leads, rate, samples)
    extremes = np.nanmin(two.physical), np.nanmax(two.physical)
    assert extremes == pytest.approx(lead_ii_mv, abs=0.001)
    assert record.description.measurements.pr_ms == pr_ms
    assert not record.warnings
    assert assert_comes_back(path, tmp_path) < 0.85 * len(lzma.compress(path.read_bytes()))


def test_a_monitors_pressures_are_not_ecg():
    record = ecgcodecs.read(public_data("field/real/nihon_kohden.mwf"))
    assert [lead.name for lead in record.leads if lead.is_ecg] == ["II", "V5"]
    assert [lead.name for lead in record.leads if lead.unit == "mmHg"] == ["ART", "PAP", "CVP"]
