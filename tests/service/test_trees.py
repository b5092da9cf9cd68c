"""The intake keeps paths and other files, knows what it has, and shares bytes within a team."""

import os

import pytest

from ecgservice.archive import selectors
from ecgservice.archive.deletion import delete_attachment, delete_record
from ecgservice.archive.errors import FileChangedError
from ecgservice.archive.intake import saving
from ecgservice.archive.models import (
    Attachment,
    Blob,
    BlobPiece,
    Job,
    RecordFile,
    Source,
    StagedPiece,
    StoredRecord,
)
from ecgservice.archive.storage import attachments, originals
from tests.service.recordings import CSV, wfdb_files, zipped
from tests.service.working import run_job

CORE = wfdb_files(seconds=4)
FILES = CORE | {"rec.atr": b"\x10\x04\0\0"}


def under(folder, files):
    return {f"{folder}/{name}": data for name, data in files.items()}


def paths():
    return sorted(RecordFile.objects.values_list("path", flat=True))


def fetched(record, folder):
    folder.mkdir()
    return {path.name: path.read_bytes() for path in originals.fetch(record, folder)}


def test_a_lone_zip_is_a_wrapper_and_several_keep_their_names(deliver):
    bundle = zipped({"p1/ecg.csv": CSV, "p2/ecg.csv": CSV, "p2/Thumbs.db": b"x"})
    assert deliver({"ward/a.zip": bundle}, Source.UPLOAD).skipped == ["ward/p2/Thumbs.db"]
    assert paths() == ["ward/p1/ecg.csv", "ward/p2/ecg.csv"]
    deliver({name: zipped({"ecg.csv": CSV}) for name in ("a.zip", "b.zip")}, Source.UPLOAD)
    assert paths()[:2] == ["a.zip/ecg.csv", "b.zip/ecg.csv"]


def test_other_files_are_attachments_of_their_namesakes(deliver):
    others = {"a.pdf": b"%PDF" * 9000, "a.csv.md5": b"digest", "b.zip": zipped(FILES), "empty": b""}
    others[os.fsdecode(b"M\xfcller\xef\xb7\x9000")] = b"\0"
    (job,) = deliver({"a.csv": CSV} | others).jobs
    kept = Attachment.objects.all()
    assert {each.path: b"".join(attachments.read(each)) for each in kept} == others
    assert {each.path for each in job.record.attachments.all()} == {"a.pdf", "a.csv.md5"}
    assert kept.get(path="a.pdf").blob.size < 100


def test_an_import_stores_a_file_once_for_each_path(deliver):
    files = under("a", FILES) | {"notes.pdf": b"%PDF one"}
    assert set(deliver(files).outcomes.values()) == {"stored", "attached"}
    assert set(deliver(files).outcomes.values()) == {"already_there"}
    changed = deliver(files | {"notes.pdf": b"%PDF two", "a/rec.dat": FILES["rec.dat"][::-1]})
    assert (len(changed.jobs), changed.skipped) == (1, ["notes.pdf"])


def test_annotations_that_come_late_join_their_record(deliver):
    (job,) = deliver(CORE).jobs
    assert deliver(FILES).jobs == []
    assert job.record.attachments.get().path == "rec.atr"


def test_two_imports_at_once_store_a_file_once(deliver, monkeypatch):
    storing = saving.storing_bytes

    def overtaken(*arguments):
        monkeypatch.setattr(saving, "storing_bytes", storing)
        deliver(FILES)
        return storing(*arguments)

    monkeypatch.setattr(saving, "storing_bytes", overtaken)
    assert deliver(FILES).jobs == []
    assert StoredRecord.objects.count() == 1


def test_a_file_that_changes_while_it_is_stored_is_refused(deliver, monkeypatch, tmp_path):
    storing = saving.storing_bytes

    def growing(*arguments):
        (tmp_path / "a.csv").write_bytes(CSV + b"9,9\n")
        return storing(*arguments)

    monkeypatch.setattr(saving, "storing_bytes", growing)
    with pytest.raises(FileChangedError):
        deliver({"a.csv": CSV})
    assert not Blob.objects.exists()


def test_duplicates_share_their_bytes_and_outlive_each_other(api, deliver, sent, tmp_path):
    jobs = deliver({"p1/a.csv": CSV, "p2/a.csv": CSV, "p2/b.csv": CSV}).jobs
    assert Blob.objects.count() == 1
    for job in jobs:
        run_job(job.id)
    assert Job.objects.filter(state="succeeded").count() == 3
    assert api.get("reports/summary").json()["stored_bytes"] == Blob.objects.get().size
    first, second, third = selectors.records(api.member.team).reverse()
    assert [each.duplicate_of for each in (first, second, third)] == [None, first.id, first.id]
    for record in first, second:
        delete_record(api.member, record)
    assert fetched(third, tmp_path / "out") == {"b.csv": CSV}
    delete_record(api.member, third)
    assert not BlobPiece.objects.exists()


def test_bytes_are_shared_neither_between_teams_nor_when_damaged(caller, deliver, tmp_path):
    deliver({"a/x.csv": CSV})
    deliver({"a/x.csv": CSV}, member=caller("bob").member)
    assert Blob.objects.count() == 2
    for piece in StagedPiece.objects.all():
        StagedPiece.objects.filter(id=piece.id).update(data=bytes(len(piece.data)))
    (job,) = deliver({"b/x.csv": CSV}).jobs
    assert fetched(job.record, tmp_path / "out") == {"x.csv": CSV}


def test_skipping_duplicates_names_them(deliver):
    (job,) = deliver({"a.csv": CSV, "b.csv": CSV}, Source.UPLOAD, skip=True).jobs
    again = deliver({"c.csv": CSV}, Source.UPLOAD, skip=True)
    assert (again.jobs, again.skipped) == ([], ["c.csv"])
    assert again.duplicates[0].record == job.record


def test_what_was_deleted_comes_back_only_on_request(api, deliver):
    files = under("a", FILES) | {"a/rec.pdf": b"%PDF one", "letter.pdf": b"%PDF two"}
    (job,) = deliver(files).jobs
    delete_record(api.member, job.record)
    delete_attachment(api.member, Attachment.objects.get())
    for tree in files, under("moved", files):
        assert set(deliver(tree).outcomes.values()) == {"deleted"}
    assert not Blob.objects.exists()
    assert set(deliver(files, restore_deleted=True).outcomes.values()) == {"stored", "attached"}
    assert deliver({"copy.pdf": b"%PDF two"}).outcomes == {"copy.pdf": "attached"}
