"""MFER files from carts and monitors."""

import datetime as dt
import struct

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import Annotation, Device, Filters, Gap, Patient, PersonName
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.mfer import frames, runs, tags
from tests.library.formats.devices import (
    MFER_PREAMBLE,
    MFER_TYPES,
    mfer,
    mfer_channel,
    mfer_frame,
    mfer_monitor,
    tagged,
)
from tests.library.formats.documents import TWELVE, WAVES
from tests.library.formats.rebuilding import fuzz, read_and_rebuild
from tests.library.formats.support import envelope_of

ROWS = WAVES[:3] % 100
STEP_MV = 0.0025


def assert_values(leads, expected):
    np.testing.assert_allclose([lead.physical for lead in leads], expected, atol=1e-12)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", MFER_TYPES)
@pytest.mark.parametrize("block", [1, 8, 40])
def test_every_type_order_and_block_with_a_null_value(tmp_path, order, kind, block):
    rows = ROWS.copy()
    rows[1, 5:9] = 127
    null = tagged(0x12, np.array(127, order + kind).tobytes())
    record = read_and_rebuild(tmp_path, mfer_frame(rows, order + kind, block, more=null))
    assert [(x.name, x.rate, x.ecg) for x in record.leads] == [
        (name, 500, True) for name in ("I", "II", "V1")
    ]
    assert_values(record.leads, np.where(rows == 127, np.nan, rows * STEP_MV))
    assert len(envelope_of(record)) < 200
    assert not record.warnings


@pytest.mark.parametrize("kind", ["<f4", ">f8"])
def test_true_floats_are_rounded_and_come_back(tmp_path, kind):
    rows = np.sin(ROWS)
    rows[0, :4] = np.nan, -np.nan, np.inf, -0.0
    record = read_and_rebuild(tmp_path, mfer_frame(rows, kind))
    assert record.leads[0].invalid.sum() == 3
    np.testing.assert_allclose(record.leads[1].physical, rows[1] * STEP_MV, atol=1e-8)
    assert "rounded" in record.warnings[0]


@pytest.mark.parametrize("kind", [">i2", "<f4"])
@pytest.mark.parametrize("block", [1, 20])
def test_frames_and_sequences_longer_than_a_batch(tmp_path, monkeypatch, kind, block):
    monkeypatch.setattr(runs, "_BATCH_BYTES", 50)
    record = read_and_rebuild(tmp_path, mfer_frame(ROWS, kind, block))
    assert_values(record.leads, ROWS * STEP_MV)
    assert record.leads[2].read(17, 33).tolist() == ROWS[2, 17:33].tolist()


def test_a_carts_eight_leads_become_twelve_beside_its_beat(tmp_path):
    record = read_and_rebuild(tmp_path, mfer())
    assert [lead.name for lead in record.leads] == TWELVE
    one, two, *chest = WAVES[:8] * STEP_MV
    limb = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    assert_values(record.leads, [*limb, *chest])
    assert record.metadata["derived_leads"] == "III, aVR, aVL, aVF"
    (beat,) = record.groups
    assert beat.name == "dominant beat"
    assert_values(beat.leads, WAVES[8:10, :9] * STEP_MV)
    assert record.annotations[0].items == (Annotation(20, "event 2", "pressed", 5),)
    assert not record.warnings


def test_a_derived_lead_is_invalid_where_its_source_is(tmp_path):
    rows = WAVES[:8].copy()
    rows[0, 3] = -32768
    data = mfer_frame(rows, codes=range(1, 9), more=tagged(0x12, b"\x80\0"))
    decoded = ecgcodecs.decode(ecgcodecs.encode(read_and_rebuild(tmp_path, data)))
    assert [int(x.invalid.sum()) for x in decoded.leads[:7]] == [1, 0, 1, 1, 1, 1, 0]


def test_the_description(tmp_path):
    record = read_and_rebuild(tmp_path, mfer())
    found, name, born = record.description, PersonName("Tést", "Anna"), dt.date(1970, 1, 2)
    assert found.patient == Patient(identifier="T-1", name=name, birth_date=born, sex="F", age="51")
    assert found.start == dt.datetime(2021, 2, 3, 8, 15, 0, 250_000)
    assert found.device == Device(
        manufacturer="Maker", model="Cart", software="1.2", serial_number="77"
    )
    assert found.filters == Filters(high_pass_hz=0.05, notch_hz=50)
    assert (found.statements, record.comments[1:]) == (("Sinus rhythm",), ("a comment",))
    assert record.metadata["mfer_value_32769"] == "72 /min"


@pytest.mark.parametrize("encoding", ["UTF-16LE", "Shift_JIS", "ISO-2022-JP"])
def test_a_name_follows_the_character_set(tmp_path, encoding):
    about = tagged(0x03, encoding.encode() + b"\0") + tagged(0x81, "試験^^花子\0".encode(encoding))
    record = read_and_rebuild(tmp_path, about + mfer_frame(ROWS))
    assert record.description.patient.name == PersonName("試験", "花子")


@pytest.mark.parametrize("name", ["試験 花子^シケン ハナコ", "試験^花子"])
def test_a_pronunciation_is_no_given_name(tmp_path, name):
    record = read_and_rebuild(tmp_path, tagged(0x81, name.encode()) + mfer_frame(ROWS))
    assert record.description.patient.name == PersonName("試験", "花子")


def test_a_monitors_frames_join_and_only_its_ecg_is_ecg(tmp_path):
    record = read_and_rebuild(tmp_path, mfer_monitor())
    assert [(x.name, x.rate, x.unit, x.is_ecg) for x in record.leads] == [
        ("II", 250, "mV", True),
        ("Blood pressure", 125, "mmHg", False),
        ("Status", 250, "", False),
    ]
    assert_values(record.leads[:1], [0.002 * np.array([1, -2, np.nan, 4, 5, 6, 7, 8])])
    assert_values(record.leads[1:2], [[80.5, np.nan, 120.25, 99]])
    assert record.gaps == (Gap(0.016, pytest.approx(2)),)
    assert record.annotations[0].items == (Annotation(6, "event 9", "cuff"),)


def test_an_eeg_is_not_ecg_whatever_its_codes(tmp_path):
    record = read_and_rebuild(tmp_path, mfer_frame(ROWS, kind=40))
    assert not any(lead.is_ecg for lead in record.leads)


def test_frames_of_other_leads_at_the_same_time_are_more_leads(tmp_path):
    at_zero = tagged(0x07, bytes(4))
    first, second, later = (
        mfer_frame(ROWS[n : n + 1], codes=[n + 1], more=at_zero * (n < 2)) for n in range(3)
    )
    record = read_and_rebuild(tmp_path, first + second + later)
    assert [lead.name for lead in record.leads] == ["I", "II"]
    assert [(x.name, x.leads[0].name) for x in record.groups] == [("waveform at 0.08 s", "V1")]


def test_a_channel_may_end_early_and_be_defined_without_a_length(tmp_path):
    short = b"\x3f\1\x80" + tagged(0x06, b"\1") + b"\0\0"
    data = mfer_frame(np.zeros((2, 3)), codes=(1, 2), more=short)[:-14]
    record = read_and_rebuild(tmp_path, data + tagged(0x1E, struct.pack(">4h", 1, 9, 2, 3)))
    assert [lead.digital.tolist() for lead in record.leads] == [[1, 2, 3], [9]]
    assert not record.warnings


@pytest.mark.parametrize(("values", "warning"), [(5, "fewer samples"), (7, "more bytes")])
def test_a_frame_of_the_wrong_size_gives_a_warning(tmp_path, values, warning):
    data = mfer_frame(np.zeros((2, 3)), codes=(1, 2))[:-14]
    samples = tagged(0x1E, np.arange(values, dtype=">i2").tobytes())
    record = read_and_rebuild(tmp_path, data + samples)
    assert record.leads[0].digital.tolist() == [0, 2, 4]
    assert warning in record.warnings[0]


@pytest.mark.parametrize(
    ("kind", "offset", "stored"),
    [(">u2", 32768, 32768), (">u4", 2**31, 2**31), (">i2", 2048, 2048), (">i2", -2048, 2048)],
)
def test_an_offset_centres_the_samples(tmp_path, kind, offset, stored):
    defined = tagged(0x0D, np.array(offset, kind).tobytes())
    record = read_and_rebuild(tmp_path, mfer_frame(WAVES[:3] + stored, kind, more=defined))
    assert_values(record.leads, WAVES[:3] * STEP_MV)
    assert "offset" in record.warnings[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (mfer()[:-100], "cut off"),
        (b"", "no frame of samples"),
        (mfer_frame(ROWS, more=tagged(0x0A, b"\x09")), "AHA compression"),
        (mfer_frame(ROWS, more=tagged(0x0E, b"\0\2")), "compressed"),
        (mfer_frame(ROWS, more=tagged(0x05, b"\xff" * 4)), "4,294,967,295 channels"),
        (mfer_frame(ROWS, more=mfer_channel(1, tagged(0x04, b"\0"))), "blocks of 0"),
        (mfer_frame(ROWS, more=tagged(0x0B, b"\1\0\0")), "interval or rate is 0"),
        (b"\x67\x80" * 20, "nested more than 16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, data, cause):
    with pytest.raises(FormatError, match=cause):
        read_and_rebuild(tmp_path, MFER_PREAMBLE + data)


@pytest.mark.parametrize(
    ("module", "limit"), [(tags, "DEFINITIONS"), (frames, "DEFINITIONS"), (frames, "LAYOUTS")]
)
def test_limits(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, f"MAX_MFER_{limit}", 9)
    with pytest.raises(FormatError, match="more than 9"):
        read_and_rebuild(tmp_path, mfer())


@pytest.mark.parametrize("make", [mfer, mfer_monitor])
def test_damage(tmp_path, make):
    fuzz(tmp_path, make())
