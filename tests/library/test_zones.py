"""A time zone that the user gives."""

import datetime as dt
from dataclasses import replace

import pytest

import ecgcodecs
from ecgcodecs import Lead, Record, UsageError
from ecgcodecs.cli import main
from ecgcodecs.record.signal_parameters import SignalParameters

RECORD = Record([Lead("II", 100, list(range(200)), gain=200)])


@pytest.mark.parametrize(
    ("start", "zone", "expected", "warning"),
    [
        ("2024-01-05T10:15:00", "Europe/Berlin", "2024-01-05T10:15:00+01:00", None),
        ("2024-07-05T10:15:00", "europe/berlin", "2024-07-05T10:15:00+02:00", None),
        ("2024-07-05T10:15:00", "-0330", "2024-07-05T10:15:00-03:30", None),
        ("2024-07-05T10:15:00", "UTC+2", "2024-07-05T10:15:00+02:00", None),
        ("10:15:00", "Z", "10:15:00+00:00", None),
        ("10:15:00", "Europe/Berlin", None, "no date"),
        ("2024-03-31T02:30:00", "Europe/Berlin", None, "did not exist"),
        ("2024-10-27T02:30:00", "Europe/Berlin", None, "occurred twice"),
        ("2024-10-27T01:30:00", "Europe/Dublin", None, "occurred twice"),
        ("0001-01-01T00:00:00", "Europe/Berlin", None, "standard time"),
        ("2024-10-27T02:30:00+01:00", "Europe/Berlin", None, None),
        ("2024-07-05T10:15:00+01:00", "Europe/Berlin", None, "UTC+01:00, which disagrees"),
    ],
)
def test_a_zone_fills_only_a_gap_and_guesses_nothing(start, zone, expected, warning):
    kind = dt.datetime if "T" in start else dt.time
    record = replace(RECORD, start=kind.fromisoformat(start))
    record = SignalParameters(timezone=zone).localise(record)
    assert record.start.isoformat() == (expected or start)
    assert [warning in text for text in record.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "zone", ["", "Mars/Base", "Europe", "+15:00", "+01:60", "localtime", "../x"]
)
def test_what_is_no_zone_is_refused(zone):
    with pytest.raises(UsageError, match="such as Europe/Berlin"):
        SignalParameters(timezone=zone)


def test_ecgz_takes_a_negative_offset_and_the_file_comes_back_as_it_was(tmp_path):
    record = replace(RECORD, start=dt.datetime.fromisoformat("2024-03-05T10:15"))
    (source,), made = ecgcodecs.export(record, tmp_path, "edf").files, tmp_path / "made.ecgz"
    assert main(["encode", str(source), "-o", str(made), "--timezone", "-05:00"]) == 0
    assert ecgcodecs.info(made)["start"] == "2024-03-05T10:15:00-05:00"
    (back,) = ecgcodecs.decode_file(made, tmp_path / "back").files
    assert back.read_bytes() == source.read_bytes()
