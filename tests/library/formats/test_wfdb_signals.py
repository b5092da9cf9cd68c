import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import wfdb

import ecgcodecs
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb import signalfile
from ecgcodecs.formats.wfdb.storage import STORAGES
from ecgcodecs.reading.records import find_records
from ecgcodecs.record import Calibration
from tests.library.formats.support import assert_rebuilds, assert_wfdb_agrees, put
from tests.needs import public_data


@pytest.mark.parametrize("frames", [7, 8, 9, 200_003])
@pytest.mark.parametrize("number", STORAGES)
def test_any_bytes_read_as_in_wfdb_and_rebuild(tmp_path, number, frames):
    """Random bytes reach each format's extremes, its spare bits and a last partial group."""
    data = np.random.default_rng(number).bytes(5 + STORAGES[number].bytes_for(2 * frames) + 3)
    header = f"r 2 360 {frames}\n" + f"r.dat {number}+5 100(7)/mV 0 0 40\n" * 2
    main, _ = put(tmp_path, {"r.hea": header, "r.dat": data})
    record = ecgcodecs.read(main)
    overhead = assert_rebuilds(record)
    assert overhead < 40 or number in (310, 311)
    assert record.uploaded_bytes == len(header) + len(data)
    if number == 311:
        # The wfdb library takes bit 30 for part of a sample; the format leaves it unused.
        cleared = np.frombuffer(data, np.uint8).copy()
        cleared[5 + 3 :: 4] &= 0x3F
        record = record.loaded()
        put(tmp_path, {"r.dat": cleared.tobytes()})
    assert_wfdb_agrees(record.leads, main)


@pytest.mark.parametrize("number", [n for n in STORAGES if n != 8])
def test_edge_values_and_a_lead_that_is_all_invalid(tmp_path, number):
    top = 2 ** (STORAGES[number].bits - 1) - 1
    frames = np.array([[top, -top - 1], [-top, -top - 1], [-1, -top - 1]])
    header = "r 2 360 3\n" + f"r.dat {number} 1\n" * 2
    main, _ = put(tmp_path, {"r.hea": header, "r.dat": STORAGES[number].pack(frames.ravel())})
    record = ecgcodecs.read(main)
    assert record.leads[0].physical.tolist() == [top, -top, -1]
    assert record.leads[1].invalid.all()
    assert_wfdb_agrees(record.leads, main)
    assert assert_rebuilds(record) <= 12


def test_fast_signals_are_not_averaged_and_skew_moves_a_lead_once(tmp_path):
    header = "r 2 100 4\nr.dat 16x2 1 16 0 0 40\nr.dat 16:1 1 16 0 2 26\n"
    record = ecgcodecs.read(*put(tmp_path, {"r.hea": header, "r.dat": np.arange(12)}))
    fast, skewed = record.leads
    assert (fast.rate, fast.digital.tolist()) == (200, [0, 1, 3, 4, 6, 7, 9, 10])
    assert (skewed.rate, skewed.digital.tolist()) == (100, [5, 8, 11, -32768])
    assert record.warnings == ()
    assert_rebuilds(record)


@pytest.mark.parametrize("storage", ["16:140000", "8:3", "212:999999"])
def test_samples_that_a_skew_hides_are_rebuilt(tmp_path, storage):
    header = f"r 2 100 200000\nr.dat {storage.partition(':')[0]}\nr.dat {storage}\n"
    data = np.random.default_rng(0).bytes(800_000)
    assert_rebuilds(ecgcodecs.read(*put(tmp_path, {"r.hea": header, "r.dat": data})))


def test_a_null_signal_is_invalid_and_needs_no_file(tmp_path):
    record = ecgcodecs.read(*put(tmp_path, {"r.hea": "r 2 9\n~ 0\nr.dat 16\n", "r.dat": [1, 2]}))
    assert record.leads[0].invalid.tolist() == [True, True]
    assert_rebuilds(record)


@pytest.mark.parametrize(("number", "bits"), [("508", 8), ("516", 16), ("524", 24)])
def test_flac_is_read_but_not_rebuilt(tmp_path, number, bits):
    values = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (140_000, 2))
    fields = {"fmt": [number] * 2, "adc_gain": [1, 1], "baseline": [0, 0], "d_signal": values}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["I", "II"], write_dir=str(tmp_path), **fields)
    record = ecgcodecs.read(tmp_path / "r.hea")
    assert np.array_equal(record.leads[1].digital, values[:, 1])
    assert (record.original.envelope, record.warnings) == (None, ())
    put(tmp_path, {"r.dat": (tmp_path / "r.dat").read_bytes()[:9000]})
    with pytest.raises(FormatError, match=r"r\.dat.*cut off"):
        ecgcodecs.read(tmp_path / "r.hea")


VARIABLE_LAYOUT = {
    "m.hea": "m/4 2 100 7\nm_0 0\nm_1 2\n~ 3\nm_2 2\n",
    "m_0.hea": "m_0 2 100 0\n~ 0 1/mV 8 0 0 0 0 II\n~ 0 1/mV 8 0 0 0 0 V\n",
    "m_1.hea": "m_1 1 100 2\nm_1.dat 80 50/mV 8 0 0 0 0 V\n",
    "m_1.dat": bytes([0, 138]),
    "m_2.hea": "m_2 2 100 2\nm_2.dat 16 20(4)/mV 12 0 0 0 0 V\nm_2.dat 16 10/mV 12 0 0 0 0 II\n",
    "m_2.dat": [-128, 2, 24, 3],
}


def test_segments_keep_their_own_gains_and_absent_stretches_are_invalid(tmp_path):
    paths = put(tmp_path, VARIABLE_LAYOUT)
    record = ecgcodecs.read(paths[0])
    lead = record.leads[1]
    assert (lead.gain, lead.recalibrations, lead.bits) == (50, (Calibration(5, 20, 4),), 12)
    assert lead.digital.tolist() == [-32768, 10, -32768, -32768, -32768, -128, 24]
    assert_wfdb_agrees(record.leads, paths[0])
    assert_rebuilds(record)
    assert [set(group) for group in find_records(paths[::-1])] == [set(paths)]


def test_a_segment_in_another_unit_keeps_its_physical_values(tmp_path):
    files = VARIABLE_LAYOUT | {"m_2.hea": VARIABLE_LAYOUT["m_2.hea"].replace("(4)/mV", "(4)/uV")}
    assert ecgcodecs.read(*put(tmp_path, files)).leads[1].physical[-1] == 0.001


def test_fewer_segments_than_declared_and_segments_that_share_a_file(tmp_path):
    files = {
        "m.hea": "m/9 1 100 5\na 2\nb 1\na 2\n",
        "a.hea": "a 1 100 2\nall.dat 16\n",
        "b.hea": "b 1 100 1\nall.dat 16+6\n",
        "all.dat": [1, 2, 3, 4],
    }
    record = ecgcodecs.read(*put(tmp_path, files))
    assert record.leads[0].digital.tolist() == [1, 2, 4, 1, 2]
    assert record.warnings == ("m.hea declares 9 segments but lists 3; 3 were read.",)
    assert_rebuilds(record)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m_1.hea": "m_1 1 50 2\nm_1.dat 80\n"}, "sampled at 50 Hz"),
        ({"m_1.hea": "m_1 1 100 2\nm_1.dat 80 1 8 0 0 0 0 X\n"}, "'X' that the record's layout"),
        ({"m_1.hea": "m_1/1 2 100 7\nm 7\n"}, "segments of its own"),
        ({"m.hea": "m/2 2 100\nm_1 2\nm_2 2\n"}, "2 signals where the first segment has 1"),
        ({"m.hea": "m/2 2 100\nm_0 0\ngone 2\n"}, r"gone\.hea is missing"),
        ({"m.hea": "m/2 2 100\nm_0 0\n~ 60000000000\n"}, "the limit is"),
        ({"m_2.dat": b"123"}, r"m_2\.dat is too short: it has 3 bytes.* need 8"),
    ],
)
def test_faulty_segments_are_named(tmp_path, change, message):
    with pytest.raises(FormatError, match=message):
        ecgcodecs.read(put(tmp_path, VARIABLE_LAYOUT | change)[0])


def test_a_wrong_checksum_and_unread_frames_are_warnings(tmp_path):
    files = {"r.hea": "r 1 9 2\nr.dat 16 1 16 0 1 5 0 II\n", "r.dat": np.ones(9000)}
    checksum, surplus = ecgcodecs.read(*put(tmp_path, files)).warnings
    assert "checksum of II in r.dat is 2, but r.hea gives 5" in checksum
    assert "8,998 more frames" in surplus


def test_threads_read_windows_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(signalfile, "_CACHED_BYTES", 1 << 20)
    values = np.random.default_rng(0).integers(-999, 999, 10_000_000, dtype=np.int16)
    paths = put(tmp_path, {"r.hea": "r 2 360\nr.dat 16\nr.dat 16\n", "r.dat": values})
    tracemalloc.start()
    lead = ecgcodecs.read(*paths).leads[1]

    def matches(start):
        return np.array_equal(lead.read(start, start + 70_001), values[1::2][start:][:70_001])

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(matches, range(0, len(lead), 70_001)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2


@pytest.mark.parametrize(
    "name",
    [
        *("wfdb/100skew", "wfdb/03700181", "wfdb/binformats", "wfdb/310derive_3", "wfdb/s0010_re"),
        *("wfdb/a103l-no-len", "wfdb/test01_00s_skewframe", "wfdb/multi-segment/041s/041s"),
        *("wfdb/multi-segment/s25047/s25047-2704-05-04-10-44", "wfdb-challenge/E07500"),
    ],
)
def test_public_records(name):
    main = public_data(f"formats/{name}.hea")
    record = ecgcodecs.read(main)
    assert record.warnings == ()
    assert_wfdb_agrees(record.leads, main)
    assert assert_rebuilds(record) < 300
