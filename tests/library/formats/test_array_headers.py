"""What a .mat says about its arrays: rates, names, units, and the layouts of programs."""

import datetime as dt

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import FormatError, Gap, MissingFactsError
from ecgcodecs.parsing import readings
from tests.library.formats.binary_support import read_back, survivors
from tests.library.formats.test_arrays import STEPS, mat, physical
from tests.needs import public_data

MV = STEPS / 200
NAMES = ["II", "Resp"]
ECG_KIT = {
    "signal": (STEPS.T + 1024).astype("i2"),
    "header": {
        **{"nsig": 2, "freq": 250, "desc": ["II ", "PPG"], "units": ["mV", "mV"]},
        **{"gain": [200, 200], "adczero": [1024, 1024], "bdate": "02/03/2024", "btime": "10:15:00"},
    },
}


def described(record):
    return [(lead.name, lead.rate, lead.unit, lead.is_ecg) for lead in record.leads]


def labchart(blocks=1, samples=3000, **changes):
    """Channel 2 is off, and channel 3 has half the rate."""
    ends = np.cumsum([samples // blocks, 0, samples // 2 // blocks] * blocks)
    starts = np.concatenate(([0], ends[:-1])) + 1
    starts[1::3] = ends[1::3] = -1
    rows = np.split(STEPS[0, :samples], blocks), np.split(STEPS[1, : samples // 2], blocks)
    each = {"samplerate": [250, 0, 125], "unittextmap": [1, -1, 2]}
    each |= {"scaleunits": [5e-6, 0, 0.5], "scaleoffset": [0, 0, 4]}
    return {
        "data": np.concatenate(
            [part for pair in zip(*rows, strict=True) for part in pair], dtype="i2"
        ),
        "datastart": starts.reshape(blocks, 3).T.astype(float),
        "dataend": ends.reshape(blocks, 3).T.astype(float),
        "titles": ["ECG", "Off", "ABP"],
        "unittext": ["V   ", "mmHg"],
        "blocktimes": 739316.5 + np.arange(blocks) / 1440,
        **{key: np.tile(values, (blocks, 1)).T.astype(float) for key, values in each.items()},
    } | changes


@pytest.mark.parametrize(
    "variables",
    [
        {"x": MV, "Fs": 250, "labels": NAMES, "units": "mV"},
        {"x": MV.T, "fs": "250 Hz", "lead_names": np.array(NAMES, object), "unit": "mV"},
        {"x": MV, "x_fs": 250, "fs": 4, "channels": "II (mV), Resp (mV)"},
        {"s": {"x": MV, "info": {"SamplingRate": 250, "label": NAMES, "Units": ["mV", "mV"]}}},
        {"data": MV.T, "isi": 4.0, "isi_units": "ms", "labels": NAMES, "units": ["mV", "mV"]},
        {"x": MV, "tm": np.arange(3000) / 250, "names": NAMES, "units": "mV"},
        {
            "data_block1": MV,
            "ticktimes_block1": np.arange(3000) / 250,
            "titles_block1": NAMES,
            "units_block1": ["mV", "mV"],
        },
        {
            "channels": np.array(
                [(name, "mV", 250, row) for name, row in zip(NAMES, MV, strict=True)],
                [(key, object) for key in ("name", "units", "fs", "data")],
            )
        },
    ],
    ids=["plain", "cells", "affix", "header", "biopac", "times", "labchart-6", "structures"],
)
@pytest.mark.parametrize("packed", [False, True])
def test_the_file_says_it_all(tmp_path, variables, packed):
    record = read_back(tmp_path, mat(variables, do_compression=packed), fs=500, unit="uV", gain=7)
    assert described(record) == [("II", 250, "mV", True), ("Resp", 250, "mV", False)]
    np.testing.assert_allclose(physical(record), MV)
    assert any("not the fs of 500" in warning for warning in record.warnings)


def test_ecg_kit(tmp_path):
    record = read_back(tmp_path, mat(ECG_KIT))
    assert described(record) == [("II", 250, "mV", True), ("PPG", 250, "mV", False)]
    np.testing.assert_allclose(physical(record), MV)
    assert (record.start, record.warnings) == (dt.datetime(2024, 3, 2, 10, 15), ())


def test_cpsc_is_assumed_aloud_and_the_user_knows_better(tmp_path):
    files = mat({"ECG": {"sex": "Female", "age": 61, "data": np.tile(MV, (6, 1))}})
    record = read_back(tmp_path, files)
    assert described(record)[3] == ("aVR", 500, "mV", True)
    assert (record.description.patient.sex, record.description.patient.age) == ("F", "61")
    assert sum("CPSC" in warning for warning in record.warnings) == 2
    assert described(read_back(tmp_path, files, fs=257, unit="uV"))[0] == ("I", 257, "uV", True)


@pytest.mark.parametrize(("blocks", "options"), [(1, {"format": "4"}), (1, {}), (2, {})])
def test_labchart(tmp_path, blocks, options):
    record = read_back(tmp_path, mat(labchart(blocks), **options))
    assert described(record) == [("ECG", 250, "V", True), ("ABP", 125, "mmHg", False)]
    np.testing.assert_allclose(record.leads[0].physical, MV[0] / 1000)
    np.testing.assert_allclose(record.leads[1].physical, (STEPS[1, :1500] + 4) / 2)
    assert record.start == dt.datetime(2024, 3, 5, 12)
    assert record.gaps == (Gap(6, 54),) * (blocks - 1)


def test_labchart_blocks_that_differ_are_refused(tmp_path):
    with pytest.raises(FormatError, match="each block on its own"):
        read_back(tmp_path, mat(labchart(2, samplerate=[[250, 500], [0, 0], [125, 125]])))


@pytest.mark.parametrize("starts", ["text", np.nan, [[1], [1], [9e9]]])
def test_a_labchart_table_that_makes_no_sense_is_refused(tmp_path, starts):
    with pytest.raises(FormatError, match="channels is damaged"):
        read_back(tmp_path, mat(labchart(datastart=starts)))


def test_the_first_reading_knows_no_layouts(tmp_path):
    with readings.as_of(1):
        (lead,) = read_back(tmp_path, mat(labchart(), do_compression=True), unit="mV").leads
    np.testing.assert_array_equal(lead.digital, labchart()["data"])


@pytest.mark.parametrize("more", [{"unit": "mV"}, {"unit": "uV", "gain": 5}])
def test_integers_with_an_unclear_scale_stay_uncalibrated(tmp_path, more):
    files = mat({"ecg": STEPS[0], "fs": 250} | more)
    record = read_back(tmp_path, files)
    assert (record.leads[0].gain, "ADC steps" in record.warnings[0]) == (None, True)
    np.testing.assert_allclose(physical(read_back(tmp_path, files, unit="mV", gain=200)), MV[:1])


def test_what_is_about_something_else_is_not_taken(tmp_path):
    other = {"name": "Test Patient", "label": "AF", "peaks": {"at": [1, 2], "units": "s"}}
    files = mat({"x": MV[0], "fs": 250} | other)
    with pytest.raises(MissingFactsError, match="unit"):
        read_back(tmp_path, files)
    assert described(read_back(tmp_path, files, unit="mV")) == [("x", 250, "mV", True)]


@pytest.mark.parametrize("variables", [labchart(2, 8), ECG_KIT | {"signal": STEPS[:, :9]}])
def test_a_damaged_header_gives_a_record_or_an_error(tmp_path, variables):
    assert list(survivors(tmp_path, mat(variables)))


def test_real_files():
    kit = ecgcodecs.read(public_data("field/real/example_recording.mat"))
    assert described(kit)[:3] == [(n, 250, "uV", n == "I") for n in ("PPG", "ABP", "I")]
    cpsc = ecgcodecs.read(public_data("field/real/A1980.mat"))
    assert (described(cpsc)[1], cpsc.duration) == (("II", 500, "mV", True), 10)
