import io
import struct

import numpy as np
import pytest
import scipy.io

import ecgcodecs
from ecgcodecs.errors import FormatError, MissingFactsError
from ecgcodecs.formats.arrays import matlab
from ecgcodecs.record import ArraySamples, Lead, Record
from tests.library.formats.binary_support import read_back, survivors
from tests.library.formats.support import envelope_of, put, restored
from tests.needs import public_data

SIGNAL_PARAMETERS = {"fs": 250, "unit": "mV"}
STEPS = np.random.default_rng(0).integers(-9, 10, (2, 3000)).cumsum(axis=1)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return {"r": file.getvalue()}


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    data = file.getvalue()
    return {"r": data if options.get("format") == "4" else b"MATLAB".ljust(116) + data[116:]}


def npz(save=np.savez, **variables):
    save(file := io.BytesIO(), **variables)
    return {"r.npz": file.getvalue()}


def physical(record):
    return np.array([lead.physical for lead in record.leads])


@pytest.mark.parametrize("dtype", ["i1", "u1", ">i2", "<u2", "i4", ">u4", "i8", "u8", "f2", ">f8"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("turn", [False, True])
def test_any_type_order_and_orientation(tmp_path, dtype, order, turn):
    values = STEPS[:, :200] % 100
    files = npy(np.array(values.T if turn else values, dtype, order=order))
    record = read_back(tmp_path, files, **SIGNAL_PARAMETERS, gain=200)
    np.testing.assert_array_equal(physical(record), values / 200)
    assert len(envelope_of(record)) < 200


@pytest.mark.parametrize(
    ("values", "gain"),
    [
        (STEPS / 200, 200),
        (STEPS * 0.005, 200),
        (STEPS * 0.00488, 1 / 0.00488),
        (STEPS / 1024, 1024),
        (STEPS / 341.0, 341),
        ((STEPS / 200).astype("f4"), 200),
        ((STEPS / 200).astype("f4").astype("f8"), 200),
        (STEPS.astype("f4") * np.float32(0.00488), 1 / 0.00488),
    ],
)
def test_floats_that_are_integers_times_a_step(tmp_path, values, gain):
    record = read_back(tmp_path, npy(values), **SIGNAL_PARAMETERS)
    np.testing.assert_array_equal([lead.digital for lead in record.leads], STEPS)
    assert record.leads[0].gain == pytest.approx(gain)
    assert len(envelope_of(record)) < 200
    assert not record.warnings


@pytest.mark.parametrize(("dtype", "error"), [("f4", 3e-7), ("f8", 2e-9)])
def test_true_floats_get_a_stated_grid_and_nan_is_invalid(tmp_path, dtype, error):
    values = np.sin(np.arange(2000) / 7).astype(dtype)
    values[5:9] = np.nan, -np.nan, np.inf, -0.0
    record = read_back(tmp_path, npy(values), **SIGNAL_PARAMETERS)
    np.testing.assert_allclose(physical(record)[0], np.where(values > 9, np.nan, values), 0, error)
    assert "rounded to steps of" in record.warnings[0]


def test_the_rounding_of_many_leads_is_one_warning(tmp_path):
    values = np.sin(np.arange(6000) / 7).reshape(12, -1)
    (warning,) = read_back(tmp_path, npy(values), **SIGNAL_PARAMETERS).warnings
    assert "at most 9.31e-10 mV" in warning


@pytest.mark.parametrize("values", [[1e300, 1], [5e-324, 0], [np.nan] * 2, [2**63 - 1, -(2**63)]])
def test_extreme_numbers_rebuild(tmp_path, values):
    record = read_back(tmp_path, npy(np.array(values)), **SIGNAL_PARAMETERS)
    assert np.abs(record.leads[0].digital).max() <= 2**31


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_physionet_val_in_every_version(tmp_path, options):
    values = STEPS.astype("i2")
    values[1, 7] = -32768
    files = mat({"text": "abc", "val": values, "marks": np.arange(3.0)}, **options)
    record = read_back(tmp_path, files, **SIGNAL_PARAMETERS)
    np.testing.assert_array_equal(physical(record), np.where(values == -32768, np.nan, values))
    assert "marks" in record.warnings[0]
    ecgcodecs.decode_file(ecgcodecs.encode(record), tmp_path / "out")
    assert (tmp_path / "out/r").read_bytes() == files["r"]


def test_structures_several_variables_and_a_stated_rate(tmp_path):
    fields = {"Fs": 500, "t": np.arange(3000) / 500, "II": STEPS[0], "resp": STEPS[1]}
    record = read_back(tmp_path, mat({"s": fields}), unit="uV")
    described = [(lead.name, lead.rate, lead.is_ecg) for lead in record.leads]
    assert described == [("s.II", 500, True), ("s.resp", 500, False)]
    np.testing.assert_array_equal(physical(record), STEPS)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_npz_is_one_record_and_comes_back_as_it_was(tmp_path, save):
    files = npz(save, names=["I", "II"], ecg=STEPS / 200, fs=500, more=STEPS[0], extra=[{}])
    ((path,),) = ecgcodecs.gather(put(tmp_path, files), tmp_path / "scratch").records
    record = ecgcodecs.read(path, unit="mV")
    assert [(x.name, x.rate) for x in record.leads] == [("I", 500), ("II", 500), ("more", 500)]
    np.testing.assert_array_equal(physical(record), [*STEPS / 200, STEPS[0]])
    assert (record.original.envelope is None) == (save is np.savez_compressed)
    ecgcodecs.encode_file(record, tmp_path / "r.ecgz", "lossless", threads=1)
    ecgcodecs.decode_file(tmp_path / "r.ecgz", tmp_path / "back")
    assert (tmp_path / "back/r.npz").read_bytes() == files["r.npz"]


def test_in_a_zip_by_another_name_each_array_is_a_record(tmp_path):
    paths = put(tmp_path, {"all.zip": npz(a=STEPS, b=STEPS)["r.npz"]})
    assert len(ecgcodecs.gather(paths, tmp_path / "scratch").records) == 2


WAVE = np.arange(600) * 37 % 211 - 100


@pytest.mark.parametrize(
    ("values", "gain", "baseline", "first"),
    [
        (WAVE * 0.005, 200, 0, [-100, -63]),
        (WAVE / 163, 163, 0, [-100, -63]),
        ((WAVE / 327.68).astype("f4"), 327.68, 0, [-100, -63]),
        ((WAVE + 0.3) / (100 * np.pi), 100 * np.pi, -0.3, [-100, -63]),
        (np.sqrt(WAVE + 101.0), 2**26, 0, [67108864, 413686821]),
    ],
)
def test_a_file_that_is_stored_whole_is_always_read_as_the_same_integers(
    tmp_path, values, gain, baseline, first
):
    (lead,) = read_back(
        tmp_path, mat({"x": values}, do_compression=True), **SIGNAL_PARAMETERS
    ).leads
    assert (lead.gain, lead.baseline) == pytest.approx((gain, baseline), rel=1e-12)
    assert lead.read(0, 2).tolist() == first


def test_big_endian_files(tmp_path):
    old = struct.pack(">5I2s2h", 1030, 1, 2, 0, 2, b"x", 1, -2)
    parts = struct.pack(">8I2H4s2H2h", 6, 8, 6, 0, 5, 8, 1, 2, 1, 1, b"x", 4, 3, 1, -2)
    new = b"MATLAB".ljust(124) + b"\1\0MI" + struct.pack(">2I", 14, len(parts)) + parts
    for data in (old, new):
        assert physical(read_back(tmp_path, {"r": data}, **SIGNAL_PARAMETERS)).tolist() == [[1, -2]]


def test_rate_and_unit_are_asked_for_unless_a_header_names_the_file(tmp_path):
    data = mat({"val": STEPS[:1].astype("i2")}, format="4")["r"]
    paths = put(tmp_path, {"r.mat": data, "r.hea": "r 1 300 3000\nr.mat 16+24\n"})
    with pytest.raises(MissingFactsError, match=r"r\.hea") as error:
        ecgcodecs.read(paths[0])
    assert error.value.needs == ("fs", "unit")
    assert ecgcodecs.read(*paths).original.format == "wfdb"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (npy(np.array([{}, 1])), "pickled"),
        (npy(np.zeros(3, "i2,i2")), "named fields"),
        (npy(np.zeros(3, complex)), "c16"),
        (npy(np.zeros((2, 3, 4))), "3 dimensions"),
        (npy(np.zeros(0)), "no signal"),
        (npy(np.zeros((1025, 1025), "i1")), "limit is 1,024"),
        ({"r": npy(STEPS)["r"][:-1]}, "cut off"),
        ({"r": mat({"x": STEPS})["r"][:-9]}, "cut off"),
        ({"r": npz(x=STEPS)["r.npz"][:-9]}, "cannot be unpacked"),
        ({"r": npz(x=np.array([1, 65]))["r.npz"].replace(b"A\0\0", b"B\0\0")}, "CRC"),
        (npz(x=["text"]), "no signal"),
        (mat({"x": "text", "y": np.ones(3, complex)}), "no signal"),
        (mat({"x": np.zeros(20_000)}, do_compression=True), "unpacks to more"),
        ({"r": b"MATLAB 7.3".ljust(124) + b"\0\2IM"}, "7.3"),
    ],
)
def test_refusals_name_the_cause(tmp_path, monkeypatch, files, cause):
    monkeypatch.setattr(matlab, "MAX_UNPACKED_ARRAY_BYTES", 100_000)
    with pytest.raises(FormatError, match=cause):
        read_back(tmp_path, files, **SIGNAL_PARAMETERS)


def test_a_stored_envelope_keeps_its_meaning(tmp_path):
    original = read_back(tmp_path, npy(np.zeros(3, "f4")), **SIGNAL_PARAMETERS).original
    record = Record([Lead("", 1, ArraySamples([3, 5, -(2**31)]))], original=original)
    strip = b">f4\3\0\1" + struct.pack("<ddB", 2, 1, 0) + bytes([1, 0, 1, 2])
    rebuilt = restored(record, b"\x80\1" + bytes(128) + strip)["r"]
    assert rebuilt[128:].hex(" ", 4) == "3f800000 3fffffff 7fc00001"


@pytest.mark.parametrize(
    "files",
    [
        npy(STEPS[:, :40] / 7),
        mat({"val": STEPS[:, :9] / 2, "fs": 5.0}, format="4"),
        mat({"s": {"a": STEPS[:, :9].astype("f4"), "fs": 5}}),
        mat({"a": STEPS[:, :9]}, do_compression=True),
        npz(a=STEPS[:, :9], fs=5),
        npz(np.savez_compressed, a=STEPS[:, :9]),
    ],
)
def test_damage_gives_a_record_that_rebuilds_or_an_error(tmp_path, files):
    peaks = [
        abs(x.digital).max()
        for r in survivors(tmp_path, files, **SIGNAL_PARAMETERS)
        for x in r.leads
    ]
    assert 0 < max(peaks) <= 2**31


def test_a_real_file_agrees_with_scipy(tmp_path):
    path = public_data("formats/mat/cu02m.mat")
    (lead,) = read_back(tmp_path, {"r": path.read_bytes()}, **SIGNAL_PARAMETERS).leads
    (values,) = scipy.io.loadmat(path)["val"]
    np.testing.assert_array_equal(lead.digital, values)
    np.testing.assert_array_equal(lead.invalid, values == -32768)
