import datetime as dt
import random

import pytest
from django.db import connection
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Blob, Purpose, StagedPiece
from ecgservice.archive.storage import blobs

DATA = random.Random(0).randbytes(50_000)


@pytest.fixture
def path(db, tmp_path, monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 3000)
    (tmp_path / "file").write_bytes(DATA)
    return tmp_path / "file"


def storing(path, count=1):
    """The file, and as many others as it takes."""
    others = [path.with_name(str(number)) for number in range(1, count)]
    for other in others:
        other.write_bytes(DATA + other.name.encode())
    return blobs.storing(Team.objects.create(name="ward").id, Purpose.STAGED, [path, *others])


def test_any_stretch_reads_back_across_pieces(path):
    choose = random.Random(1).randrange
    with storing(path) as (blob,), blobs.open_blob(blob) as file:
        assert blob.pieces.count() == 17
        assert file.read() == DATA
        for start, size in ((choose(51_000), choose(12_000)) for _ in range(50)):
            file.seek(start)
            assert file.read(size) == DATA[start : start + size]


def test_a_missing_piece_is_an_error_and_not_a_short_file(path):
    with storing(path) as (blob,), blobs.open_blob(blob) as file:
        blob.pieces.filter(number=16).delete()
        with pytest.raises(blobs.BlobGoneError):
            file.read()


def test_a_large_blob_is_deleted_in_short_transactions(path, monkeypatch):
    monkeypatch.setattr(blobs, "_PIECES_DELETED_AT_ONCE", 5)
    deleted = []

    def count(run, sql, parameters, many, context):
        done = run(sql, parameters, many, context)
        if sql.startswith('DELETE FROM "archive_stagedpiece"'):
            deleted.append(context["cursor"].rowcount)
        return done

    with connection.execute_wrapper(count), storing(path) as (blob,):
        pieces = blob.pieces.count()
    assert (max(deleted), sum(deleted), Blob.objects.count()) == (5, pieces, 0)


def test_only_kept_blobs_remain(path):
    with storing(path, 2) as (kept, dropped):
        blobs.keep(kept)
    assert set(StagedPiece.objects.values_list("blob", flat=True)) == {kept.id}
    with pytest.raises(blobs.BlobGoneError):
        blobs.keep(dropped)


def test_the_sweeper_deletes_what_a_killed_upload_left(path):
    with storing(path, 3) as (kept, in_progress, _):
        Blob.objects.exclude(id=in_progress.id).update(
            unreferenced_since=timezone.now() - dt.timedelta(2)
        )
        blobs.keep(kept)
        blobs.delete_abandoned()
        assert set(Blob.objects.all()) == {kept, in_progress}
