"""SCP-ECG, on files built here bit by bit."""

import datetime as dt
import struct
from binascii import crc_hqx

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.errors import FormatError
from ecgcodecs.record import ArraySamples
from tests.library.formats.rebuilding import (
    assert_comes_back,
    fuzz,
    read,
    read_and_rebuild,
    rebuilt,
)
from tests.library.formats.support import envelope_of
from tests.needs import public_data

DEFAULT_TABLE = struct.pack("<H", 19999)


def with_crc(data):
    return struct.pack("<H", crc_hqx(data, 0xFFFF)) + data


def section(number, body):
    body += b"\0" * (len(body) % 2)
    mark = b"" if number else b"SCPECG"
    return with_crc(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, mark) + body)


def scp(bodies):
    parts = {number: section(number, body) for number, body in bodies.items()}
    pointers, index = struct.pack("<HII", 0, 136, 7), 143
    for number in range(1, 12):
        size = len(parts.get(number, b""))
        pointers += struct.pack("<HII", number, size, index if size else 0)
        index += size
    data = section(0, pointers) + b"".join(parts[number] for number in sorted(parts))
    return with_crc(struct.pack("<I", 6 + len(data)) + data)


def leads(*entries, flags=0):
    return bytes([len(entries), flags]) + b"".join(struct.pack("<IIB", *e) for e in entries)


def signal(*streams, step=1000, interval=2000, order=0, bimodal=0):
    fields = (step, interval, order, bimodal, *map(len, streams))
    return struct.pack(f"<HHBB{len(streams)}H", *fields) + b"".join(streams)


def packed(bits):
    bits = bits.replace(" ", "")
    bits += "1" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def plain(*values):
    return np.array(values, "<i2").tobytes()


def table(*codes):
    rows = (
        (len(p), len(p) + extra, mode, value, int("0" + p[::-1], 2))
        for p, extra, mode, value in codes
    )
    return struct.pack("<H", len(codes)) + b"".join(struct.pack("<BBBhI", *row) for row in rows)


def tags(fields):
    return b"".join(struct.pack("<BH", tag, len(data)) + data for tag, data in fields.items())


SWITCHING = {
    2: b"\2\0"
    + table(("0", 0, 1, 0), ("10", 0, 1, 5), ("110", 0, 0, 2), ("111", 4, 1, 0))
    + table(("1", 0, 1, -7), ("01", 0, 0, 1)),
    3: leads((1, 7, 2)),
    6: signal(packed("10 0 110 1 1 01 111 1101 111 0101 0")),
}
BIMODAL = {
    1: tags({0: b"Doe\0", 25: b"\xe5\7\2\3", 26: b"\x08\x0f\0"}),
    3: leads((1, 19, 1), flags=1),
    4: struct.pack("<HHH HIII II", 6, 2, 1, 0, 9, 10, 11, 9, 11),
    5: signal(plain(10, 100, -10)),
    6: signal(plain(0, 4, 1, 2, 3, 8, 0), step=2000, interval=8000, bimodal=1),
}


@pytest.mark.parametrize(
    ("order", "expected"),
    [(0, [1, -2, 0, 8, -100, 300]), (1, [1, -1, -1, 7, -93, 207]), (2, [1, -2, -5, 0, -95, 110])],
)
@pytest.mark.parametrize("huffman", [True, False])
def test_differences_with_the_default_table_or_none(tmp_path, order, expected, huffman):
    bits = "100 1101 0 1111111100 1111111110 10011100 1111111111 0000000100101100"
    stream = packed(bits) if huffman else plain(1, -2, 0, 8, -100, 300)
    bodies = {3: leads((1, 6, 62)), 6: signal(stream, step=2500, order=order)}
    record = read_and_rebuild(tmp_path, scp(bodies | ({2: DEFAULT_TABLE} if huffman else {})))
    (lead,) = record.leads
    assert (lead.name, lead.rate, lead.gain, lead.unit) == ("aVR", 500, 400, "mV")
    assert lead.digital.tolist() == expected
    assert record.warnings == ()


def test_custom_tables_that_switch_and_a_code_longer_than_needed(tmp_path):
    record = read_and_rebuild(tmp_path, scp(SWITCHING))
    assert record.leads[0].digital.tolist() == [5, 0, -7, -7, -3, 5, 0]


def test_section_2_a_dummy_table_sets_the_width_of_every_sample(tmp_path):
    stream = packed("000000000101 111111111110 011111111111")
    bodies = {2: b"\1\0" + table(("", 12, 1, 0)), 3: leads((1, 3, 1)), 6: signal(stream)}
    assert read_and_rebuild(tmp_path, scp(bodies)).leads[0].digital.tolist() == [5, -2, 2047]


def test_the_stream_is_made_from_the_samples(tmp_path):
    data = scp({2: DEFAULT_TABLE, 3: leads((1, 800, 1)), 6: signal(packed("100" * 800))})
    record = read(tmp_path, data)
    negated = record.with_samples([ArraySamples([-1] * 800)])
    assert rebuilt(negated, envelope_of(record)).endswith(packed("101" * 800))


def test_differences_wrap_at_16_bits(tmp_path):
    data = scp({3: leads((1, 2, 1)), 6: signal(plain(32767, 1), order=1)})
    assert read_and_rebuild(tmp_path, data).leads[0].digital.tolist() == [32767, -32768]


def test_the_reference_beat_is_added_back_to_beats_of_type_0(tmp_path):
    bodies = {
        3: leads((1, 8, 1), flags=1),
        4: struct.pack("<HHH HIII HIII", 6, 2, 2, 0, 2, 3, 4, 1, 6, 7, 8),
        5: signal(plain(10, 100, -10), step=2000),
        6: signal(plain(*[1] * 8), step=5000),
    }
    record = read_and_rebuild(tmp_path, scp(bodies))
    assert (record.leads[0].physical * 1000).round().tolist() == [5, 25, 205, -15, 5, 5, 5, 5]
    assert record.groups[0].leads[0].physical.tolist() == [0.02, 0.2, -0.02]
    assert [mark.tick for mark in record.annotations[0].items] == [2, 6]
    assert record.lossy is None


@pytest.mark.parametrize(
    "change",
    [{}, {4: BIMODAL[4][:-8]}, {6: BIMODAL[6][:5] + b"\0" + BIMODAL[6][6:]}],
    ids=["listed", "version 1 protects the subtraction zones", "without the flag"],
)
def test_section_6_is_interpolated_outside_the_protected_areas(tmp_path, change):
    record = read_and_rebuild(tmp_path, scp(BIMODAL | change))
    before, beat, after = [0, 0, 0, 2, 4, 6, 8, 5], [12, 104, -4], [9, 13, 16, 12, 8, 4, 0, 0]
    assert record.leads[0].digital.tolist() == before + beat + after
    assert record.leads[0].rate == 500
    assert "decimated" in record.lossy


def test_section_6_a_residual_that_is_slower_throughout_has_no_protected_areas(tmp_path):
    bodies = BIMODAL | {
        3: leads((1, 16, 1), flags=1),
        6: signal(plain(0, 4, 4, 0), step=1000, interval=8000),
    }
    (lead,) = read_and_rebuild(tmp_path, scp(bodies)).leads
    assert lead.digital.tolist() == [0, 0, 0, 1, 2, 3, 4, 4, 14, 104, -6, 3, 2, 1, 0, 0]


def test_section_1_free_text_may_come_in_several_tags(tmp_path):
    bodies = BIMODAL | {1: tags({30: b"one\0"}) + tags({30: b"tw\xf6\0"})}
    assert read(tmp_path, scp(bodies)).patient == {"comments": "one; twö"}


def test_leads_recorded_one_after_another_keep_their_times(tmp_path):
    data = scp({3: leads((1, 2, 1), (3, 4, 0)), 6: signal(plain(1000, 2000), plain(-32768, 0))})
    first, second = read_and_rebuild(tmp_path, data).leads
    np.testing.assert_array_equal(first.physical, [1, 2, np.nan, np.nan])
    np.testing.assert_array_equal(second.physical, [np.nan, np.nan, -32.768, 0])
    assert second.name == "ECG 2"


def test_patient_start_measurements_and_statements(tmp_path):
    fields = {0: b"M\xfcller\0", 1: b"Jo\0", 2: b"7\0", 4: b"\3\0\2", 5: b"\xe4\7\x0b\1", 8: b"\2"}
    bodies = BIMODAL | {
        1: BIMODAL[1][7:] + tags(fields | {34: b"\x3c\0"}),
        7: struct.pack("<BBHH Hh", 0, 1, 800, 29999, 12, 0),
        8: bytes(8) + b"\1\1\6\0Sinus\0",
    }
    record = read_and_rebuild(tmp_path, scp(bodies))
    assert record.patient == {
        **{"name": "Müller, Jo", "id": "7", "age": "3 months"},
        **{"birth_date": "2020-11-01", "sex": "F"},
    }
    assert record.start == dt.datetime(2021, 2, 3, 7, 15, tzinfo=dt.UTC)
    assert (record.metadata, record.comments) == ({"rr_interval_ms": "800"}, ("Sinus",))
    assert record.annotations[1].items[0].tick == 12


def test_a_wrong_crc_and_a_short_lead_are_warnings(tmp_path):
    data = scp({3: leads((1, 3, 1)), 6: signal(plain(1, 2))})[:-2] + plain(9)
    record = read_and_rebuild(tmp_path, data)
    assert record.leads[0].digital.tolist() == [1, 9]
    assert record.warnings == (
        "The file's CRC is wrong.",
        "The CRC of section 6 is wrong.",
        "Lead I ends 1 samples early.",
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (scp({1: b"\xff\0\0"}), "no signal"),
        (scp(BIMODAL)[:-4], "Section 6 runs past the end"),
        (scp(BIMODAL | {5: b""}), "section 5 is absent"),
        (scp(BIMODAL | {3: leads((1, 2**31, 1))}), "more than 16,777,216 samples"),
        (scp(SWITCHING | {2: b"\1\0" + table(("0", 0, 1, 0), ("00", 0, 1, 1))}), "beginning"),
        (scp(SWITCHING | {2: b"\1\0" + table(("", 0, 1, 0))}), "has 0 bits"),
        (scp(SWITCHING | {2: b"\1\0" + table(("", 8, 0, 1))}), "0 in its prefix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, data, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, data)


def test_a_stored_envelope_keeps_its_meaning(tmp_path):
    record = read(tmp_path, scp({3: leads((1, 3, 1)), 6: signal(plain(1, 3, 3))}))
    (tmp_path / "recording").write_bytes(bytes(3))
    envelope = bytes([1, 0, 1, *b"H", 0, 0, 0, 3, 1, 0, 1, 0, 0, 3, 1, 0, 1, *b"T"])
    assert rebuilt(record, envelope) == b"H" + packed("100 1100 0") + b"T"


def test_stored_tables_and_reductions_keep_their_meaning(tmp_path):
    record = read(tmp_path, scp(BIMODAL))
    (tmp_path / "recording").write_bytes(bytes(7))
    # Table 1: 0 is 0, 10 switches to table 2, 11 has six bits after it. Table 2 is the default.
    tables = [2, 3, *(0b1_0, 0, 0, 0), *(0b1_10, 4, 0, 1), *(0b1_11, 0, 6, 0), 0]
    reduction = [19, 2, 1, 4, 1, *(8, 0, 3), 1, *(8, 3)]
    stream = [0, 0, 1, *reduction, 7, 0, 1, *(3, 1)]
    bits = "0 11000100 11000001 10 1100 11100 1111111100 0"
    envelope = bytes([*tables, 0, *stream, 3, *b"end"])
    assert rebuilt(record, envelope) == packed(bits)[:4] + b"end"


@pytest.mark.parametrize("bodies", [SWITCHING, BIMODAL], ids=["switching", "bimodal"])
def test_damage(tmp_path, bodies):
    fuzz(tmp_path, scp(bodies))


@pytest.mark.parametrize("twin", ["dicom/ecgtoolkit_Example.dcm", "aecg/hl7_Example_aECG.xml"])
def test_the_public_sample_agrees_with_its_twins(twin):
    ours = ecgcodecs.read(public_data("formats/scp/ecgtoolkit_Example.scp"))
    theirs = ecgcodecs.read(public_data(f"formats/{twin}"))
    assert (ours.start, ours.patient["id"]) == (theirs.start, theirs.patient["id"])
    for mine, others in ((ours, theirs), (ours.groups[0], theirs.groups[0])):
        by_name = {lead.name: lead for lead in others.leads}
        for lead in mine.leads:
            other = by_name[lead.name]
            microvolts = other.physical[: len(lead)] * {"uV": 1, "mV": 1000}[other.unit]
            np.testing.assert_allclose(lead.physical * 1000, microvolts)


def test_the_public_sample_comes_back(tmp_path):
    path = public_data("formats/scp/ecgtoolkit_Example.scp")
    read_and_rebuild(tmp_path, path.read_bytes())
    assert assert_comes_back(path, tmp_path) < 0.6 * path.stat().st_size


def test_a_vendors_imitation_is_refused():
    with pytest.raises(FormatError, match="not SCP-ECG"):
        ecgcodecs.read(public_data("formats/scp/62.SCP"))
