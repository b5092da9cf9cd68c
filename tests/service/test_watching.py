"""`import --watch` stores a file once it is whole. These tests move its clock by hand."""

import io
import os
from types import SimpleNamespace

import pytest

import ecgcodecs
from ecgservice.archive.intake import files as incoming
from ecgservice.archive.models import Attachment, Encoding, RecordFile, StoredRecord
from ecgservice.archive.storage.scratch import scratch_database
from ecgservice.trees import listing, watching
from ecgservice.trees.backlog import Backlog
from ecgservice.trees.importing import Importer
from ecgservice.trees.report import Console, Fate, Report
from tests.service.folders import CSV, RECORD, write

SETTLE, PATIENCE = watching.SETTLE_S + 1, watching.PATIENCE_S + 1


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "share").mkdir()
    return tmp_path / "share"


@pytest.fixture
def report():
    return Report(Console(io.StringIO(), io.StringIO()))


@pytest.fixture
def after(api, sent, folder, report, monkeypatch):
    """Looks at the folder now and after some seconds, and returns the paths in the archive."""
    now = [1.0]
    for module in listing, watching:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now[0]))
    with scratch_database() as database:
        listed, backlog = listing.Listing(folder, database, report), Backlog(report, lambda: False)
        importer = Importer(listed, report, backlog, api.member, Encoding())
        watcher = watching.Watcher(listed, importer, backlog, report)

        def after(seconds):
            for step in 0.01, seconds:
                now[0] += step
                watcher.look()
            return sorted(
                file.path for kind in (RecordFile, Attachment) for file in kind.objects.all()
            )

        yield after


@pytest.mark.parametrize("clock_error_s", [-(10**6), 10**6])
def test_a_growing_file_waits_whatever_its_clock_says(after, folder, clock_error_s):
    for end in range(1, 90):
        path = write(folder, {"a.pdf": b"%PDF" * end}) / "a.pdf"
        os.utime(path, (path.stat().st_mtime + clock_error_s,) * 2)
        assert after(SETTLE - 2) == []
    assert after(SETTLE) == ["a.pdf"]


@pytest.mark.parametrize("order", [list(RECORD), list(reversed(RECORD))])
def test_companions_wait_for_each_other(after, folder, order):
    write(folder, {order[0]: RECORD[order[0]]})
    assert after(100) == []
    write(folder, {order[1]: RECORD[order[1]]})
    assert after(SETTLE) == sorted(RECORD)
    assert StoredRecord.objects.get().files.count() == 2


@pytest.mark.parametrize("as_format", ["wfdb", "edf", "dicom"])
def test_a_copy_that_stalls_is_waited_for(after, folder, as_format):
    files = ecgcodecs.export(ecgcodecs.synthetic_ecg(4, leads=2), folder, as_format).files
    largest = max(files, key=lambda path: path.stat().st_size)
    whole = largest.read_bytes()
    largest.write_bytes(whole[: len(whole) * 3 // 4])
    assert after(100) == []
    largest.write_bytes(whole)
    assert len(after(SETTLE)) == len(files)


def test_patience_ends_and_a_later_companion_still_makes_a_record(after, folder):
    write(folder, {"rec.hea": RECORD["rec.hea"], "empty": b""})
    assert after(PATIENCE) == ["empty", "rec.hea"]
    write(folder, {"rec.dat": RECORD["rec.dat"]})
    after(SETTLE)
    assert StoredRecord.objects.latest("created_at").files.count() == 2


def test_a_late_report_joins_its_record(after, folder):
    write(folder, {"a.csv": CSV})
    after(SETTLE)
    write(folder, {"a.pdf": b"%PDF"})
    assert after(SETTLE) == ["a.csv", "a.pdf"]
    assert Attachment.objects.get().record.name == "a"


def test_a_file_that_grows_for_ever_holds_back_only_what_needs_it(after, folder):
    write(folder, {"a.csv": CSV, "rec.hea": RECORD["rec.hea"]})
    for length in range(1, 90):
        write(folder, {"a.log": b"x" * length, "rec.dat": RECORD["rec.dat"] + bytes(length)})
        stored = after(SETTLE - 2)
    assert stored == ["a.csv"]


def test_a_share_may_vanish_and_nothing_is_read_twice(after, folder, report, monkeypatch):
    write(folder, {"a.csv": CSV})
    after(SETTLE)
    hashed, sha256_of = [], incoming.sha256_of
    monkeypatch.setattr(
        incoming, "sha256_of", lambda path: hashed.append(path.name) or sha256_of(path)
    )
    write(folder, {"b.csv": CSV})
    after(0.01)
    away = folder.rename(folder.with_name("away"))
    assert after(PATIENCE) == ["a.csv"]
    assert report.unlisted == report.files[Fate.VANISHED] == 1
    away.rename(folder)
    assert after(SETTLE) == after(PATIENCE) == ["a.csv", "b.csv"]
    assert hashed == ["b.csv"]
    assert (report.seen, +report.files, report.unlisted) == (2, {Fate.STORED: 2}, 0)


def test_a_file_that_is_replaced_is_stored_again(after, folder, report):
    for data in b"%PDF one", b"%PDF another":
        write(folder, {"latest.pdf": data})
        stored = after(SETTLE)
    assert stored == ["latest.pdf"] * 2
    assert report.seen == report.files[Fate.ATTACHED] == 2


def test_files_wait_for_room_on_the_disk(after, folder, set_free):
    write(folder, {"a.pdf": b"%PDF"})
    set_free(10)
    assert after(SETTLE) == after(SETTLE) == []
    set_free(100)
    assert after(1) == ["a.pdf"]
