"""Damaged input may be read or refused, but only ever with an EcgError."""

import os
import random
import zipfile

import pytest

import ecgcodecs
from ecgcodecs.errors import DamagedFileError, EcgError
from ecgcodecs.reading.records import find_records
from ecgcodecs.reading.unpacking import Unpacker
from tests.library.formats.support import assert_rebuilds, envelope_of, exported, put, restored

ROUNDS = int(os.environ.get("ECG_FUZZ_ROUNDS", "300"))
FILES = {
    "m.hea": b"m/4 2 100/10(1) 9 1:2:3.5 03-Feb-2021\nl 0\na 4\n~ 2\nb 3\n# gap\n",
    "l.hea": b"l 2 100 0\n~ 0x2 1/mV 8 0 0 0 0 I\n~ 0 1/mV 8 0 0 0 0 V\n",
    "a.hea": b"a 2 100 4\na.dat 212x2:1+2 5.5(1)/uV 9 0 0 7 0 I\na.dat 212 2 9 0 0 0 0 V\n",
    "b.hea": b"b 1 100 3\nb.dat 8 3/mV 9 0 5 0 0 V\n",
    "a.dat": bytes(range(100, 130)),
    "b.dat": bytes(range(9)),
    "m.atr": b"\0\x58\x15\xfc## time resolution: 5\0\0\xec\0\0\1\1\5\4\1\xf8\0\0",
}
SPLINTERS = [
    *(bytes([c]) for c in b"0189-.e/(x:+~# \n\0\xff\x80"),
    b"9" * 9,
    b"9" * 30,
    b"\xd9\xa3",
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        splinter = rng.choice([b"", rng.randbytes(1), *rng.sample(SPLINTERS, 3)])
        data = data[:at] + splinter + data[at + rng.randrange(2) :]
    return data


def test_whatever_is_read_also_rebuilds_and_exports(tmp_path):
    rng, accepted = random.Random(0), 0
    for attempt in range(ROUNDS):
        name = rng.choice(list(FILES))
        paths = put(tmp_path, FILES | {name: damaged(FILES[name], rng)})
        try:
            record = ecgcodecs.read(*paths)
        except EcgError:
            continue
        accepted += 1
        if max(map(len, record.leads)) < 10_000:
            assert_rebuilds(record)
            exported(record, tmp_path / str(attempt))
            for group in find_records((tmp_path / str(attempt)).iterdir()):
                ecgcodecs.read(*group)
    assert 0 < accepted < ROUNDS


def test_a_damaged_envelope_is_refused_or_gives_files_of_the_right_sizes(tmp_path):
    record = ecgcodecs.read(*put(tmp_path, FILES)).loaded()
    envelope, rng = envelope_of(record), random.Random(0)
    for cut in range(len(envelope)):
        with pytest.raises(DamagedFileError):
            restored(record, envelope[:cut])
    for _ in range(3 * ROUNDS):
        try:
            files = restored(record, damaged(envelope, rng))
        except DamagedFileError:
            continue
        assert all(len(files[name]) == len(data) for name, data in FILES.items())


def test_a_damaged_zip_is_refused_or_stays_in_scratch(tmp_path):
    with zipfile.ZipFile(tmp_path / "z", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("d/é.hea"), FILES["m.hea"], zipfile.ZIP_DEFLATED)
    whole, rng = (tmp_path / "z").read_bytes(), random.Random(0)
    for _ in range(ROUNDS):
        try:
            paths = put(tmp_path, {"z": whole[:4] + damaged(whole[4:], rng)})
            files = Unpacker(tmp_path / "scratch").unpack(paths)
        except EcgError:
            continue
        assert all(path.resolve().is_relative_to(tmp_path / "scratch") for path in files)


def test_a_stored_envelope_keeps_its_meaning(tmp_path):
    files = {"r.hea": "r 2\nr.dat 16+1\nr.dat 16:1\n", "r.dat": b"P\1\0\2\0\3\0\4\0T"}
    record = ecgcodecs.read(*put(tmp_path, files))
    packing = bytes([16, 1, *b"P", 2, 0, 2, 0, 1, 1, 0, 1, 1, 1, 1])
    envelope = packing + bytes([1, 2, 2, 0]) + b"\0T\0" + files["r.hea"].encode()
    assert restored(record, envelope)["r.dat"] == files["r.dat"]
