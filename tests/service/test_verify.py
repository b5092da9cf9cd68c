import csv
import hashlib
import io

import pytest
from django.core.management import CommandError, call_command

from ecgservice.archive.deletion import delete_record
from ecgservice.archive.models import (
    Attachment,
    BlobPiece,
    RecordFile,
    Result,
    StagedPiece,
    StoredRecord,
)
from ecgservice.archive.storage import blobs
from ecgservice.audit.models import Action, Event
from ecgservice.streams import services as streams
from ecgservice.streams.models import Block, Packet, Stream
from tests.service.damaging import command, flip_piece
from tests.service.recordings import LIVE, live_samples, wfdb_files
from tests.service.working import run_job

FILES = wfdb_files("jane-doe", seconds=5)


@pytest.fixture
def stored(api, sent):
    """An archived record with a lossy result, a staged record, and an open stream."""
    api.encode(FILES, target="max=50")
    run_job(sent[0])
    api.encode(FILES)
    stream = streams.open_stream(api.member, **LIVE)
    streams.post_block(api.member, stream.id, 0, live_samples(seconds=5))


def verify(*arguments):
    return command("verify", *arguments)


def test_every_kind_of_damage_is_named_by_id(stored):
    intact = (0, "Checked 2 records, 1 results and 1 streams: all intact.\n")
    assert verify() == verify("--quick") == intact
    result, stream = Result.objects.get(), Stream.objects.get()
    staged = RecordFile.objects.exclude(staged=None).last()
    for owner, row, column in [
        (result, result.blob.pieces.get(), "data"),
        (result.record, result.record.blob.pieces.get(), "data"),
        (result.record, result.record.files.last(), "sha256"),
        (staged.record, staged.staged.pieces.get(), "data"),
        (stream, Block.objects.get(), "data"),
        (stream, Packet.objects.last(), "data"),
        (stream, stream, "checkpoint"),
    ]:
        rows, good = type(row).objects.filter(pk=row.pk), getattr(row, column)
        bad = good[::-1] if column == "sha256" else good[:9] + bytes([good[9] ^ 1]) + good[10:]
        rows.update(**{column: bad})
        status, output = verify()
        assert (status, output.count("\n")) == (1, 1), (row, output)
        assert output.startswith(f"{owner} of team ")
        assert "jane" not in output
        rows.update(**{column: good})
    BlobPiece.objects.all().delete()
    StagedPiece.objects.all().delete()
    status, output = verify("--quick")
    assert (status, output.count("piece missing")) == (1, 3)


def test_the_manifest_and_each_teams_event(api, caller, tmp_path, settings):
    other = caller("bob").member.team
    api.post("batches", FILES | {"jane.pdf": b"%PDF"})
    result, attachment = Result.objects.get(), Attachment.objects.get()
    flip_piece(attachment.blob)
    assert verify("--manifest", tmp_path)[0] == 1
    (manifest,) = tmp_path.iterdir()
    rows = list(csv.DictReader(manifest.read_text().splitlines()))
    assert {(row["id"], row["sha256"], row["state"]) for row in rows} == {
        (str(attachment.id), attachment.blob.sha256, "damaged"),
        (str(result.id), result.blob.sha256, "intact"),
        (str(result.record_id), result.blob.sha256, "intact"),
        *((str(result.record_id), hashlib.sha256(d).hexdigest(), "intact") for d in FILES.values()),
    }
    assert "jane" not in manifest.read_text()
    assert manifest.name.startswith(f"verify-{rows[0]['checked_at'][:4]}-")
    told = {event.team: event.detail for event in Event.objects.filter(action=Action.VERIFY)}
    assert [told[api.member.team][name] for name in ("records", "attachments", "damaged")] == [
        1
    ] * 3
    assert told[other]["damaged"] == told[other]["records"] == 0
    assert told[other]["manifest_sha256"] == hashlib.sha256(manifest.read_bytes()).hexdigest()

    assert verify("--manifest", manifest) == verify("--manifest", tmp_path / "a" / "b") == (1, "")
    settings.DATA_DIR = tmp_path
    verify()
    assert len(list(tmp_path.glob("manifests/verify-*.csv"))) == 1


def test_what_is_deleted_during_the_audit_is_no_damage(api, stored, monkeypatch):
    check = blobs.check

    def delete_then_check(*blob):
        for record in StoredRecord.objects.all():
            delete_record(api.member, record)
        return check(*blob)

    monkeypatch.setattr(blobs, "check", delete_then_check)
    assert verify()[0] == 0


def test_backup_and_restore_never_replace_anything(transactional_db, tmp_path):
    backup, other = tmp_path / "backup", tmp_path / "other"
    other.write_text("notes")
    call_command("backup", backup, stdout=io.StringIO())
    for name, path, cause in [
        ("backup", other, "never replaces a file"),
        ("backup", tmp_path / "missing" / "backup", "Cannot write"),
        ("restore", backup, "not empty"),
        ("restore", other, "no backup of a SQLite"),
    ]:
        with pytest.raises(CommandError, match=cause):
            call_command(name, path)
    assert (other.read_text(), sorted(tmp_path.iterdir())) == ("notes", [backup, other])
