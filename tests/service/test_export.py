"""`ecgservice export` gives back the tree that went in, and harms nothing that is in its way."""

import errno
import os
from dataclasses import replace

import pytest
from django.core.management import CommandError, call_command

from ecgservice.archive.models import BlobPiece, Job, StoredRecord
from ecgservice.audit.models import Event
from ecgservice.trees.destination import DRAFTS, Destination
from tests.service.folders import (
    CSV,
    RECORD,
    awkward_files,
    counts,
    manifest_holds,
    read,
    under,
    write,
)


@pytest.fixture
def store(api, tmp_path_factory):
    def store(files, user="alice"):
        call_command("import", write(tmp_path_factory.mktemp("in"), files), f"--user={user}")

    return store


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def export(api, out, capsys, settings):
    settings.WORKER_PROCESSES = 2

    def export(team=api.member.team):
        capsys.readouterr()
        call_command("export", out, f"--team={team}")
        return counts(capsys.readouterr().out)

    return export


def manifest(out):
    return out.with_suffix(".sha256").read_text()


def test_awkward_names_come_back(store, export, out):
    files = awkward_files()
    store(files)
    assert set(Job.objects.values_list("state", flat=True)) == {"succeeded"}
    assert export() == {"written": len(files), "files": len(files)}
    assert read(out) == files
    assert manifest_holds(out)
    assert sorted(path.name for path in out.parent.iterdir()) == ["out", "out.sha256"]


def test_it_holds_one_teams_files_in_any_state_and_is_audited(
    api, caller, store, sent, export, out
):
    caller("bob")
    store({"bob.csv": CSV}, user="bob")
    store(RECORD)
    export()
    assert read(out) == RECORD
    assert Event.objects.get(action="download").object_id == api.member.team_id
    with pytest.raises(CommandError, match="not the manifest of an export of this team"):
        export(caller("bob").member.team)
    with pytest.raises(CommandError, match="There is no team nobody"):
        export("nobody")


def test_it_resumes(store, export, out):
    files = under("p1", RECORD) | {"a.pdf": b"%PDF"}
    store(files)
    export()
    (out / "p1/rec.dat").unlink()
    write(out, {f"{DRAFTS}/half": b"of a killed run"})
    assert export() == {"written": 1, "already there": 2, "files": 3}
    assert read(out) == files


def test_files_that_claim_one_path_both_come_out_and_stay_put(api, store, export, out):
    later = RECORD | {"rec.dat": RECORD["rec.dat"][::-1]}
    store(RECORD)
    store(later)
    api.encode(RECORD)
    assert export() == {"written": 4, "files": 4, "under another path": 2}
    (folder,) = (path.name for path in out.glob("clash-*"))
    assert read(out) == RECORD | under(folder, later)
    assert f"UTC) is at {folder}/rec.dat\n" in manifest(out)
    assert manifest_holds(out)
    assert export()["already there"] == 4


def test_nothing_in_the_way_is_replaced_or_followed(store, export, out, tmp_path):
    store({"a.pdf": b"%PDF a", "b.pdf": b"%PDF b", "p1/c.pdf": b"%PDF c", f"{DRAFTS}/d": b"%PDF"})
    outside = write(tmp_path / "outside", {"b.pdf": b"%PDF b"})
    write(out, {"a.pdf": b"%PDF x"})
    (out / "b.pdf").symlink_to(outside / "b.pdf")
    (out / "p1").symlink_to(outside)
    assert export() == {"written": 4, "files": 4, "under another path": 4}
    assert (out / "a.pdf").read_bytes() == b"%PDF x"
    assert read(outside) == {"b.pdf": b"%PDF b"}
    assert manifest_holds(out)
    assert export()["already there"] == 4


def test_a_disk_that_ignores_case_and_has_no_links_gets_every_file(store, export, out, monkeypatch):
    def no_links(*arguments, **more):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    store({"a.pdf": b"%PDF a", "A.pdf": b"%PDF A"})
    probed = Destination.target
    monkeypatch.setattr(
        Destination, "target", lambda self: replace(probed(self), ignores_case=True)
    )
    monkeypatch.setattr(os, "link", no_links)
    export()
    assert len({path.lower() for path in read(out)}) == 2
    assert manifest_holds(out)


@pytest.mark.parametrize("damage", [{"data": b"short"}, {"number": 7}])
def test_a_damaged_record_is_named_and_the_rest_goes_on(store, export, out, damage):
    store(RECORD | {"z.csv": CSV})
    record = StoredRecord.objects.get(name="rec")
    BlobPiece.objects.filter(blob=record.blob).update(**damage)
    with pytest.raises(CommandError, match="Not every file was written"):
        export()
    assert read(out) == {"z.csv": CSV}
    assert f"# failed: rec.dat of record {record.id}: " in manifest(out)
    assert not manifest_holds(out)


def test_two_exports_never_share_a_folder(export, out):
    out.mkdir()
    with Destination(out).in_use(), pytest.raises(CommandError, match="Another export"):
        export()
