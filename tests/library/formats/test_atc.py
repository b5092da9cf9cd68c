"""AliveCor's .atc files."""

import struct
import zlib

import pytest

from ecgcodecs import Annotation, Device, Filters
from ecgcodecs.errors import FormatError
from tests.library.formats.devices import atc, atc_block
from tests.library.formats.documents import TWELVE, WAVES
from tests.library.formats.rebuilding import fuzz, read_and_rebuild


@pytest.mark.parametrize("count", [1, 6, 12])
def test_leads_beats_and_annotations(tmp_path, count):
    record = read_and_rebuild(tmp_path, atc(count))
    assert [(x.name, x.rate, x.gain) for x in record.leads] == [
        (name, 300, 2000) for name in TWELVE[:count]
    ]
    assert [lead.digital.tolist() for lead in record.leads] == WAVES[:count].tolist()
    (average,), (beats,) = record.groups, record.annotations
    assert average.leads[0].digital.tolist() == WAVES[11, :9].tolist()
    assert (beats.rate, beats.items) == (600, (Annotation(10, "N"), Annotation(50, "V")))
    assert not record.warnings


def test_the_description_has_the_zone_the_device_and_the_filters(tmp_path):
    found = read_and_rebuild(tmp_path, atc()).description
    assert found.start.isoformat() == "2021-02-03T08:15:00.250000+10:00"
    assert found.device == Device(
        manufacturer="AliveCor", model="Kardia", serial_number="7", software="App 1"
    )
    assert found.filters == Filters(high_pass_hz=0.1, notch_hz=60)
    assert read_and_rebuild(tmp_path, atc(flags=2)).description.filters == Filters(notch_hz=0)


def test_a_checksum_is_a_sum_or_a_crc_and_a_wrong_one_is_named(tmp_path):
    block = atc_block(b"med ", b"\1\0\2\0")[:-4]
    right = atc() + block + struct.pack("<I", zlib.crc32(block)) + bytes(50)
    assert not read_and_rebuild(tmp_path, right).warnings
    (warning,) = read_and_rebuild(tmp_path, atc() + block + b"\1\1\1\1").warnings
    assert "'med ' fails its checksum" in warning


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (atc()[:-70], "cut off"),
        (atc()[:10], "no complete format block"),
        (atc(leads=0), "no block of ECG samples"),
        (atc().replace(b"fmt \x08\0\0\0\1", b"fmt \x08\0\0\0\2"), "the format 2"),
        (atc() + 1024 * atc_block(b"more", b""), "more than 1,024 blocks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, data, cause):
    with pytest.raises(FormatError, match=cause):
        read_and_rebuild(tmp_path, data)


def test_damage(tmp_path):
    fuzz(tmp_path, atc(2))
