"""HDF5 and MATLAB 7.3. Each reading starts a process, so one file checks several things."""

import io
import random
from contextlib import suppress

import h5py
import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import EcgError, FormatError
from ecgcodecs.parsing.isolation import parsed_by
from tests.library.formats.binary_support import ROUNDS, overwritten, read_back
from tests.library.formats.support import envelope_of, put, restored
from tests.library.formats.test_array_headers import MV, described
from tests.library.formats.test_arrays import STEPS, physical
from tests.library.formats.test_damage import damaged
from tests.needs import public_data

FACTS = {"fs": 250, "unit": "mV"}


def hdf5(fill, **options):
    with h5py.File(out := io.BytesIO(), "w", **options) as file:
        fill(file)
    return {"r": out.getvalue()}


def in_every_layout(file, rows=MV):
    three = np.vstack([rows, rows[:1]])
    file["a"] = rows.astype(">f8")
    file.create_dataset("b", data=three.T, chunks=(70, 2))
    file.create_dataset("c", data=three, chunks=(2, 70))
    file.create_dataset("d", data=rows.T[None], chunks=(1, 64, 2))
    file["loop"], file["soft"] = file["/"], h5py.SoftLink("/a")


def matlab(rows=MV, **options):
    def variable(group, name, values, kind):
        dataset = group.create_dataset(name, data=np.atleast_2d(values).T, **options)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    def text(group, name, words):
        return variable(group, name, np.array(list(map(ord, words)), "u2"), "char")

    def fill(file):
        struct, refs = file.create_group("s"), file.create_group("#refs#")
        variable(struct, "data", rows, "double")
        variable(struct, "Fs", 250.0, "double")
        variable(struct, "valid", np.ones(rows.shape[1], "u1"), "logical")
        text(struct, "units", "µV")
        cells = [[text(refs, name, name).ref] for name in ("II", "Resp")]
        struct.create_dataset("labels", data=cells, dtype=h5py.ref_dtype)
        struct["labels"].attrs["MATLAB_class"] = np.bytes_("cell")

    data = hdf5(fill, userblock_size=512)["r"]
    return {"r": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + data[128:]}


def test_plain_numbers_are_rebuilt_from_the_samples_in_any_layout(tmp_path):
    record = read_back(tmp_path, hdf5(in_every_layout), **FACTS)
    np.testing.assert_array_equal(physical(record), MV[[0, 1, 0, 1, 0, 0, 1, 0, 0, 1]])
    envelope, rng, record = envelope_of(record), random.Random(0), record.loaded()
    assert MV[0, 100:104].tobytes() not in envelope
    assert len(envelope) < 0.2 * record.uploaded_bytes
    for _ in range(ROUNDS // 3):
        with suppress(EcgError):
            assert len(restored(record, damaged(envelope, rng))["r"]) == record.uploaded_bytes


def test_attributes_belong_to_the_nearest_arrays(tmp_path):
    def fill(file):
        file.attrs.update({"sampling rate": 250, "units": "mV", "patient_id": "T-1"})
        file.attrs["start_time"] = "2024-03-05T10:15:00+01:00"
        file["signals/ecg"], file["signals/belt"] = MV.T, MV[0, :300]
        file["signals/ecg"].attrs["lead_names"] = ["I", "II"]
        file["signals/belt"].attrs.update(fs=25, unit=np.bytes_("Ohm"))
        file["peaks"], file["elsewhere"] = [3, 9], h5py.ExternalLink("other.h5", "/x")
        file["peaks"].attrs["fs"] = 1

    record = read_back(tmp_path, hdf5(fill))
    leads = [("belt", 25, "Ohm", False), ("I", 250, "mV", True), ("II", 250, "mV", True)]
    assert described(record) == leads
    assert (record.description.patient.identifier, record.description.zone_known) == ("T-1", True)
    assert all(name in " ".join(record.warnings) for name in ("peaks", "elsewhere"))


@pytest.mark.parametrize("options", [{"chunks": True}, {"compression": "gzip"}])
def test_matlab_7_3_comes_back(tmp_path, options):
    record = read_back(tmp_path, files := matlab(**options))
    assert described(record) == [("II", 250, "µV", True), ("Resp", 250, "µV", False)]
    blob = ecgcodecs.encode(record)
    assert (len(blob) < STEPS.size) == ("chunks" in options)
    np.testing.assert_array_equal(physical(ecgcodecs.decode(blob)), MV)
    ecgcodecs.decode_file(blob, tmp_path / "back")
    assert (tmp_path / "back/r").read_bytes() == files["r"]


def _dataset(shape, **options):
    return lambda file: file.create_dataset("x", shape, "f4", **options)


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (_dataset((20, 4096, 12)), "20 × 4096 × 12.*each recording on its own"),
        (_dataset((99,), external=[("other.bin", 0, 396)]), "other files"),
        (_dataset((99,), compression=32001, allow_unknown_filter=True), "filter 32001"),
        (_dataset((1 << 40,), chunks=(1000,)), "unpacks to more"),
        (lambda file: file.create_group("a/" * 40), "32 levels"),
    ],
)
def test_refusals_name_the_cause(tmp_path, fill, cause):
    with pytest.raises(FormatError, match=cause):
        read_back(tmp_path, hdf5(fill), **FACTS)


@pytest.mark.parametrize(
    ("deed", "cause"),
    [("os.abort()", "stopped"), ("sum(range(10**15))", "too long"), ("bytes(3 << 30)", "memory")],
)
def test_a_parser_that_goes_wrong_ends_only_itself(tmp_path, deed, cause):
    code = (
        "import os\nfrom ecgcodecs.parsing import isolation, limits\n"
        f"limits.MAX_PARSER_SECONDS = 0.05\nisolation.serve(lambda file: {deed})"
    )
    (script,) = put(tmp_path, {"child.py": code})
    with pytest.raises(FormatError, match=cause), parsed_by(script, script, "HDF5") as messages:
        list(messages)


def test_damage_gives_a_record_that_rebuilds_or_an_error(tmp_path):
    rng, read = random.Random(0), 0
    seeds = [hdf5(lambda file: in_every_layout(file, MV[:, :80])), matlab(MV[:, :40], chunks=True)]
    for number in range(ROUNDS // 20):
        with suppress(FormatError):
            files = {"r": overwritten(seeds[number % 2]["r"], rng)}
            read += bool(read_back(tmp_path, files, **FACTS).leads)
    assert read


def test_a_real_opensignals_file(tmp_path):
    path = public_data("field/real/opensignals.h5")
    record = read_back(tmp_path, {"r": path.read_bytes()})
    assert described(record) == [("CH1", 200, "mV", True), ("digital_1", 200, "", False)]
    with h5py.File(path) as file:
        steps = file["00:07:80:3B:46:61/raw/channel_1"][:, 0]
    np.testing.assert_allclose(record.leads[0].physical, (steps / 2**16 - 0.5) * 3000 / 1019)
    assert str(record.start) == "2017-01-17 14:50:32.316000"
