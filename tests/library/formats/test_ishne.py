import datetime as dt
import struct
from binascii import crc_hqx

import numpy as np
import pytest

from ecgcodecs.errors import FormatError
from ecgcodecs.reading.records import find_records
from tests.library.formats.binary_support import read_back, survivors
from tests.library.formats.support import put
from tests.needs import public_data


def header(magic=b"ISHNE1.0", samples=3, leads=2):
    data = bytearray(magic.ljust(522, b"\0") + b"note")
    struct.pack_into("<4I", data, 10, 4, samples, 522, 526)
    struct.pack_into("<40s40s20s2h", data, 28, b"Test", b"Name", b"7", 2, 0)
    struct.pack_into("<15h", data, 132, 2, 1, 1950, 3, 2, 2021, 0, 0, 0, 8, 15, 0, leads, 11, 0)
    struct.pack_into("<2h", data, 206, 2500, -9)
    struct.pack_into("<h", data, 272, 200)
    return bytes(data)


FRAMES = struct.pack("<6h", 400, 2, -32768, 4, -400, 6)
BEATS = header(b"ANN  1.0") + struct.pack("<I" + "cxH" * 3, 10, b"N", 5, b"!", 65535, b"V", 1)
FILES = {"r.ecg": header() + FRAMES, "r.ann": BEATS}


def test_signal_fields_and_beats(tmp_path):
    record = read_back(tmp_path, FILES)
    first, second = record.leads
    np.testing.assert_array_equal(first.physical, [1, np.nan, -1])
    assert (first.name, first.rate, second.name, second.gain) == ("V1", 200, "ECG 2", None)
    assert record.start == dt.datetime(2021, 2, 3, 8, 15)
    assert record.patient == {
        **{"id": "7", "name": "Test Name", "sex": "F"},
        **{"birth_date": "1950-01-02", "remarks": "note"},
    }
    assert [(x.tick, x.label) for x in record.annotations[0].items] == [(15, "N"), (65551, "V")]
    assert not record.warnings


@pytest.mark.parametrize(("samples", "tail", "warnings"), [(6, b"", 0), (9, b"", 1), (3, b"x", 1)])
def test_the_size_of_the_file_decides_the_length(tmp_path, samples, tail, warnings):
    record = read_back(tmp_path, {"r": header(samples=samples) + FRAMES + tail})
    assert (record.leads[1].digital.tolist(), len(record.warnings)) == ([2, 4, 6], warnings)


def test_the_checksum_covers_the_fixed_and_the_variable_block(tmp_path):
    signed = header()[:8] + struct.pack("<H", crc_hqx(header()[10:], 0xFFFF)) + header()[10:]
    assert not read_back(tmp_path, {"r": signed + FRAMES}).warnings
    changed = read_back(tmp_path, {"r": signed.replace(b"note", b"nose") + FRAMES})
    assert changed.warnings == ("The header fails its checksum.",)


def test_lead_specification_codes(tmp_path):
    data = bytearray(header(samples=1, leads=8) + bytes(16))
    struct.pack_into("<8h", data, 158, 1, 2, 4, 5, 10, 16, 17, 19)
    names = [lead.name for lead in read_back(tmp_path, {"r": bytes(data)}).leads]
    assert names == ["ECG 1", "X", "Z", "I", "aVF", "V6", "ES", "AI"]


def test_beat_files_stay_with_their_own_signal(tmp_path):
    paths = put(tmp_path, {f"{d}/{name}": data for d in "ab" for name, data in FILES.items()})
    assert find_records(paths) == [tuple(paths[:2]), tuple(paths[2:])]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(BEATS, "Give r.ecg"), (header(), "no samples"), (header(leads=13), "13 leads")],
)
def test_refusals_name_the_cause(tmp_path, data, cause):
    with pytest.raises(FormatError, match=cause):
        read_back(tmp_path, {"r": data})


def test_damage_gives_a_record_that_rebuilds_or_an_error(tmp_path):
    assert sum(1 for _ in survivors(tmp_path, FILES)) > 10


def test_a_real_holter_file(tmp_path):
    paths = public_data("formats/ishne").iterdir()
    record = read_back(tmp_path, {path.name: path.read_bytes() for path in paths})
    assert (len(record.leads), record.duration, record.leads[0].gain) == (12, 95.573, 200)
    assert len(record.annotations[0].items) == 97
    assert not record.warnings
