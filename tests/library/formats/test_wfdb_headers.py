import datetime as dt

import pytest

import ecgcodecs
from ecgcodecs.errors import FormatError
from tests.library.formats.support import assert_rebuilds, put

HEADER = (
    "r 2 128.5 2\nr.dat 16 2.5(-3)/µV 12 8 1 4 0 Lead é\nr.dat 16 0/l/min 0 9 2 6 0 Lead é\n#a\n"
)


def read(folder, header):
    return ecgcodecs.read(put(folder, {"r.hea": header, "r.dat": [1, 2, 3, 4]})[0])


@pytest.mark.parametrize(
    "header",
    [
        *(HEADER.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        HEADER.replace("\n", "\r\n") + "\x1a",
        HEADER.replace("\n", "\r"),
        "\n" + HEADER.replace("\n", " \n\n  ").replace(" 16 ", "\t16\t"),
        HEADER.replace(" 4 0 Lead", " 4 Lead").replace("2.5", "25e-1"),
        *(HEADER.replace("r.dat", name) for name in ("db/r.dat", "C:\\db\\r.dat", "./R.DAT")),
    ],
)
def test_spellings_of_one_header(tmp_path, header):
    record = read(tmp_path, header)
    assert [(x.name, x.rate, x.gain, x.baseline, x.unit, x.bits) for x in record.leads] == [
        ("Lead é", 128.5, 2.5, -3, "µV", 12),
        ("Lead é", 128.5, None, 9, "l/min", None),
    ]
    assert (record.comments, record.warnings) == (("a",), ())
    assert_rebuilds(record)


def test_defaults(tmp_path):
    (lead,) = read(tmp_path, "r 1\nr.dat 16").leads
    assert (lead.name, lead.rate, lead.gain, lead.unit, len(lead)) == (
        "signal 0",
        250,
        None,
        "mV",
        4,
    )


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("8:15:00 03/02/2021", dt.datetime(2021, 2, 3, 8, 15)),
        ("03-Feb-2021 08:15:00", dt.datetime(2021, 2, 3, 8, 15)),
        ("2021-02-03T08:15:00", dt.datetime(2021, 2, 3, 8, 15)),
        ("2021-02-03", dt.datetime(2021, 2, 3)),
        ("15:07.25", dt.time(0, 15, 7, 250000)),
        ("1:2:3 0/0/0", dt.time(1, 2, 3)),
        ("08:15:00 02/30/2021", None),
    ],
)
def test_start_times(tmp_path, text, start):
    record = read(tmp_path, f"r 1 250 4 {text}\nr.dat 16")
    assert record.start == start
    assert len(record.warnings) == (start is None)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("# only this", "no record line"),
        ("r 0 250", "declares no signals"),
        ("r 2 250\nr.dat 16", "declares 2 signals but lists 1"),
        ("r 99999 250\nr.dat 16", "line 1: the number of signals is 99,999"),
        ("r 1 0\nr.dat 16", "line 1: the sampling frequency is 0"),
        ("r 1 250 -4\nr.dat 16", "line 1: the number of samples is -4"),
        ("r 1 250\n\nr.dat 17", "line 3: the storage format 17"),
        ("r 1 250\nr.dat 16 2,5/mV", "line 2: the gain cannot be '2,5'"),
        ("r 1 250\nr.dat 16 1e999", "line 2: the gain cannot be"),
        ("r 2 250\nr.dat 16\nr.dat 212", "different formats"),
        ("r 1 250\nr.dat 16+8", "has no samples"),
        ("r 1 250\nr.dat 516", "not the FLAC file"),
        ("r 1 250\nother.dat 16", r"other\.dat is missing: r\.hea names it"),
    ],
)
def test_faults_are_named(tmp_path, header, message):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, header)


@pytest.mark.parametrize("name", ["../secret.dat", "{}/secret.dat", "file://{}/secret.dat"])
def test_a_header_cannot_name_a_file_outside_its_folder(tmp_path, name):
    put(tmp_path, {"secret.dat": [1, 2]})
    with pytest.raises(FormatError, match="outside the upload"):
        read(tmp_path / "upload", f"r 1 250\n{name.format(tmp_path)} 16")
