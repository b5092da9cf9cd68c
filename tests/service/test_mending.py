"""`ecgservice mend`, and what `backup` says about damage."""

import shutil
from contextlib import ExitStack
from unittest.mock import patch

import pytest
from django.db import connection

from ecgservice.archive.models import (
    Blob,
    BlobPiece,
    Damage,
    OverviewPiece,
    Result,
    StagedPiece,
    StoredRecord,
)
from ecgservice.archive.storage import blobs
from ecgservice.archive.viewing import overview
from ecgservice.server import backups
from ecgservice.server.migrating import migrate
from ecgservice.streams import services as streams
from ecgservice.streams.models import Block
from tests.needs import require
from tests.released.database import dumps
from tests.released.test_database import database_settings
from tests.service.damaging import command, flip, flip_piece
from tests.service.recordings import LIVE, live_samples, wfdb_files
from tests.service.servers import Postgres
from tests.service.working import run_job

FILES = wfdb_files("jane-doe", seconds=10)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 300)


def backed_up(path):
    backups.back_up(path)
    return path


def pieces():
    rows = BlobPiece.objects.values_list("blob", "number", "data")
    return {(blob, number): bytes(data) for blob, number, data in rows}


def contents():
    return {blob.id: blobs.open_blob(blob).read() for blob in Blob.objects.exclude(team=None)}


@pytest.mark.parametrize("vendor", ["sqlite", "postgresql"])
def test_a_backup_of_the_first_release_mends_every_kind(vendor, tmp_path, django_db_blocker):
    sqlite = database_settings(tmp_path)
    dumps.load("001", sqlite["NAME"])
    with django_db_blocker.unblock(), ExitStack() as stack:
        if vendor == "sqlite":
            stack.enter_context(dumps.connected(sqlite))
        else:
            require(shutil.which("pg_dump"), "needs pg_dump")
            server = stack.enter_context(Postgres())
            stack.enter_context(dumps.connected(database_settings(tmp_path, server.url)))
            dumps.copy_from(sqlite)
        assert command("backup", tmp_path / "old")[0] == 0
        migrate()
        good = contents()
        for row in *BlobPiece.objects.all(), *OverviewPiece.objects.all(), *Block.objects.all():
            flip(row)
        flip(StagedPiece.objects.first())
        BlobPiece.objects.first().delete()
        Block.objects.first().delete()
        flip(Result.objects.first(), "report")
        assert command("verify")[0] == 1
        assert set(Damage.objects.values_list("part", flat=True)) == {"blob", "report", "stream"}

        status, output = command("mend", tmp_path / "old")
        assert (status, contents(), Damage.objects.count()) == (0, good, 0), output
        assert command("verify")[0] == 0


def test_only_bytes_with_the_right_checksum_are_written(api, tmp_path):
    api.result(FILES)
    blob, good = StoredRecord.objects.get().blob, pieces()
    flip_piece(blob, 0)
    elsewhere = backed_up(tmp_path / "damaged-elsewhere")
    flip_piece(blob, 0)
    flip_piece(blob, 1)
    same_place = backed_up(tmp_path / "damaged-too")
    flip_piece(blob, 2)
    bad = pieces()

    status, output = command("mend", same_place)
    assert (status, pieces(), output.count("Not mended: ")) == (1, bad, 2)
    assert "jane" not in output
    cut = tmp_path / "cut"
    cut.write_bytes(elsewhere.read_bytes()[:5000])
    assert command("mend", "--marked", cut, same_place, elsewhere)[0] == 0
    assert (pieces(), Damage.objects.count()) == (good, 0)


@pytest.mark.parametrize("target", ["lossless", "max=20"])
def test_a_backup_that_holds_the_upload_staged_serves_too(api, sent, tmp_path, target):
    api.encode(FILES, target=target)
    backup = backed_up(tmp_path / "backup")
    run_job(sent[0])
    good = pieces()
    BlobPiece.objects.all().delete()
    status, output = command("mend", backup)
    assert (status, pieces()) == (0, good), output


def test_what_can_be_made_again_needs_no_backup(api):
    with patch.object(overview, "is_needed", return_value=True):
        api.result(FILES, target="diagnostic")
    good, drawn = pieces(), set(OverviewPiece.objects.values_list("lead", "data"))
    flip_piece(Result.objects.get().blob)
    OverviewPiece.objects.last().delete()
    status, output = command("mend")
    assert (status, pieces()) == (0, good), output
    assert set(OverviewPiece.objects.values_list("lead", "data")) == drawn


def test_a_mended_stream_can_be_closed(api, tmp_path):
    stream = streams.open_stream(api.member, **LIVE)
    streams.post_block(api.member, stream.id, 0, live_samples(seconds=5))
    backup = backed_up(tmp_path / "backup")
    flip(Block.objects.get())
    assert command("mend", backup)[0] == 0
    assert streams.close_stream(api.member, stream.id).record


def test_what_is_no_backup_is_refused(transactional_db, tmp_path):
    (tmp_path / "notes").write_text("notes")
    for path in tmp_path / "notes", tmp_path / "missing", connection.settings_dict["NAME"]:
        assert command("mend", path) == (1, "")


def test_a_backup_names_damage_and_is_still_made(api, tmp_path):
    api.result(FILES)
    record = StoredRecord.objects.get()
    flip_piece(record.blob)
    assert command("backup", "--marked", tmp_path / "hasty")[0] == 0
    for arguments in [tmp_path / "checked"], ["--marked", tmp_path / "marked"]:
        status, output = command("backup", *arguments)
        assert (status, f"{record} of team" in output) == (3, True)
        assert backups.vendor_of(arguments[-1]) == "sqlite"
