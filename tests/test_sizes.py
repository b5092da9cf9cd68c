"""Holds the sizes in the README, on a few of the records that they are measured on."""

import pytest

import ecgcodecs
from benchmarks.measuring import code
from tests.needs import public_data

TOLERANCE = 0.005
"""Leaves room for an encoder's floats to round differently on another CPU."""
BYTES = {
    "ptbxl/00001_hr": {"lossless": 18_178, "diagnostic": 2_250},
    "ptbxl/00026_hr": {"lossless": 18_649, "diagnostic": 2_334},
    "ptbxl/00051_hr": {"lossless": 16_936, "diagnostic": 1_974},
    "ptbxl/00076_hr": {"lossless": 18_200, "diagnostic": 2_493},
    "mitdb/103": {"lossless": 482_786, "diagnostic": 61_326},
    "mitdb/223": {"lossless": 470_919, "diagnostic": 52_299},
}


@pytest.mark.parametrize("target", ["lossless", "diagnostic"])
@pytest.mark.parametrize("name", BYTES)
def test_a_public_record_keeps_its_size(name, target):
    """A gain fails too, since it would hide a later loss."""
    size = code(ecgcodecs.read(public_data(f"{name}.hea")), target).size.bytes
    assert size == pytest.approx(BYTES[name][target], rel=TOLERANCE), (
        "If this change is meant, put the new size here, "
        "and the figures of `python -m benchmarks sizes` in the README."
    )
