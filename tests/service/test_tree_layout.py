"""Each stored file gets one path in a tree, also where several claim the same; a batch's zip."""

import io
import os
import zipfile

import pytest

from ecgservice.archive.intake import Delivery, IncomingFile, accept
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Attachment, BlobPiece, Encoding, Source, StoredRecord
from ecgservice.archive.viewing import tree, zipping
from tests.service.recordings import wfdb_files

RECORD = wfdb_files(seconds=4)


@pytest.fixture
def deliver(api, sent, tmp_path_factory):
    def run(files):
        folder = tmp_path_factory.mktemp("delivery")
        for path, data in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
        incoming = [IncomingFile(path, folder / path) for path in files]
        return accept(Delivery(incoming, Source.IMPORT), JobRequest(api.member, Encoding())).batch

    return run


def laid_out(**target):
    entries = tree.entries(
        StoredRecord.objects.all(), Attachment.objects.all(), tree.Target(**target)
    )
    return [file.path for entry in entries for file in entry.files if not file.is_repeat]


def unzipped(team, batch):
    with zipfile.ZipFile(io.BytesIO(b"".join(zipping.batch_zip(team, batch)))) as bundle:
        return {name: bundle.read(name) for name in bundle.namelist()}


def test_a_later_record_moves_whole_with_its_attachments(deliver):
    deliver(RECORD)
    deliver(RECORD | {"rec.dat": RECORD["rec.dat"][::-1], "rec.pdf": b"%PDF"})
    *plain, header, signal, report = laid_out()
    folder = header.removesuffix("rec.hea")
    assert plain == ["rec.hea", "rec.dat"]
    assert folder.startswith("clash-")
    assert (signal, report) == (folder + "rec.dat", folder + "rec.pdf")


def test_a_file_and_a_folder_never_share_a_name(deliver, monkeypatch):
    monkeypatch.setattr(tree, "_ROWS_AT_ONCE", 1)
    for files in {"a/b": b"1"}, {"a/b/c/d": b"2"}, {"a": b"3"}:
        deliver(files)
    assert laid_out() == ["a/b", "a/clash-d4735e3a/b/c/d", "clash-4e074085/a"]


def test_names_clash_where_the_target_sees_no_difference(deliver):
    deliver({"\xe9": b"1", "\xc9": b"2", "e\u0301": b"3"})
    assert laid_out() == ["\xe9", "\xc9", "e\u0301"]
    assert laid_out(ignores_case=True) == ["\xe9", "clash-d4735e3a/\xc9", "e\u0301"]
    assert laid_out(ignores_unicode_form=True) == ["\xe9", "\xc9", "clash-4e074085/e\u0301"]


def test_no_stored_path_leads_outside(deliver):
    deliver({"a": b"%PDF"})
    Attachment.objects.update(path="/../a/./b")
    assert laid_out() == ["_/_/a/_/b"]


def test_a_zip_holds_its_batch_and_nothing_else(api, caller, deliver):
    deliver({"other.pdf": b"%PDF"})
    files = {f"p1/{name}": data for name, data in RECORD.items()} | {"empty": b""}
    batch = deliver(files)
    assert unzipped(api.member.team, batch) == files
    assert unzipped(caller("bob").member.team, batch) == {}


def test_a_zip_names_what_it_renamed_or_left_out(api, deliver):
    batch = deliver({"a:b": b"1", os.fsdecode(b"M\xfcller"): b"2", "lost.pdf": b"%PDF"})
    BlobPiece.objects.filter(blob=Attachment.objects.get(path="lost.pdf").blob).delete()
    members = unzipped(api.member.team, batch)
    notes = members.pop(zipping.NOTES).decode()
    assert sorted(members.values()) == [b"1", b"2"]
    assert not any(":" in name for name in members)
    assert "a:b is here as" in notes
    assert "lost.pdf is left out" in notes
