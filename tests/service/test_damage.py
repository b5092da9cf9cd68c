"""Stored damage is never served, is the service's fault, and leaves its traces."""

import random

import pytest
from django.db import connection, transaction
from django.test import Client

from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.intake import Delivery, IncomingFile, accept
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Attachment, Blob, Damage, Encoding, Result, Source
from ecgservice.archive.storage import blobs
from ecgservice.audit.models import Action, Event
from ecgservice.streams import services as streams
from ecgservice.streams.models import Block, Packet, Stream
from tests.service.damaging import command, flip, flip_piece
from tests.service.recordings import LIVE, live_samples, wfdb_files
from tests.service.running import wait_until

FILES = wfdb_files("jane-doe", seconds=10)
OURS = (500, "stored_data_damaged")


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 300)


@pytest.fixture
def result(api):
    api.result(FILES)
    return Result.objects.get()


@pytest.fixture
def browser(api):
    client = Client()
    client.force_login(api.member.user)
    return client


def outcome(response):
    return response.status_code, None if response.streaming else response.json().get("code")


def ranged(api, result, first, last):
    headers = {"Range": f"bytes={first}-{last}"}
    return api.client.get(f"/api/v1/results/{result.id}/blob", headers=headers)


@pytest.mark.parametrize("piece_bytes", [300, 1 << 21])
@pytest.mark.parametrize("harm", [flip, lambda piece: piece.delete()])
def test_every_reader_refuses_before_its_body(api, browser, monkeypatch, piece_bytes, harm):
    monkeypatch.setattr(blobs, "PIECE_BYTES", piece_bytes)
    path, result = api.result(FILES), Result.objects.get()
    record = result.record_id
    harm(result.blob.pieces.get(number=result.blob.pieces.count() // 2))
    for call in "blob", "decode", "waveform":
        assert outcome(api.get(f"{path}/{call}")) == OURS, call
    assert outcome(api.get(f"{path}/report", **{"as": "pdf"})) == OURS
    assert outcome(api.get(f"records/{record}/original")) == OURS
    assert outcome(browser.get(f"/records/{record}/preview")) == OURS
    for page in f"/records/{record}/files", f"/results/{result.id}/inside":
        shown = browser.get(page, headers={"Accept": "text/html,*/*;q=0.8"})
        assert (shown.status_code, "<h1>Stored data is damaged" in shown.text) == (500, True)
    job = api.encode(record=record, target="max=20")
    assert (job["error_code"], job["attempts"]) == ("damaged_file", 1)
    assert "no fault of your request" in job["error"]


def test_a_range_is_served_only_if_all_its_pieces_are_intact(api, result):
    whole = api.download(f"results/{result.id}/blob")
    flip_piece(result.blob, 2)
    assert ranged(api, result, 0, 599).getvalue() == whole[:600]
    assert ranged(api, result, 900, "").getvalue() == whole[900:]
    assert outcome(ranged(api, result, 0, 600)) == outcome(ranged(api, result, 899, "")) == OURS


def test_pieces_that_change_places_are_damage(api, result):
    for old, new in (1, 999), (2, 1), (999, 2):
        result.blob.pieces.filter(number=old).update(number=new)
    assert outcome(ranged(api, result, 300, 310)) == OURS


def test_a_blob_without_piece_checksums_is_checked_whole_and_then_gets_them(api, result):
    written = result.blob.piece_checksums
    Blob.objects.update(piece_checksums=None)
    flip_piece(result.blob, 3)
    assert outcome(ranged(api, result, 0, 9)) == OURS
    assert Blob.objects.get().piece_checksums is None
    flip_piece(result.blob, 3)
    assert ranged(api, result, 0, 9).status_code == 206
    assert Blob.objects.get().piece_checksums == written


def test_a_damaged_piece_checksum_is_put_right_by_the_whole_one(api, result):
    flip(result.blob, "piece_checksums")
    assert outcome(api.get(f"results/{result.id}/blob")) == OURS
    assert command("verify", "--quick")[0] == 0
    assert api.download(f"results/{result.id}/blob") and not Damage.objects.exists()


def test_a_piece_that_sqlite_takes_for_text_still_reads(api, result):
    whole = api.download(f"results/{result.id}/blob")
    with connection.cursor() as cursor:
        cursor.execute("UPDATE archive_blobpiece SET data = CAST(data AS TEXT)")
    assert api.download(f"results/{result.id}/blob") == whole


def test_a_detection_leaves_its_traces_until_the_bytes_are_right(
    api, caller, browser, result, caplog, settings
):
    twin, bystander = api.encode(FILES)["record"], api.encode(wfdb_files(seconds=2))["record"]
    affected, outsider = {str(result.record_id), twin}, Client()
    outsider.force_login(caller("bob").member.user)
    settings.METRICS_TOKEN = "secret"

    def metrics():
        return Client().get("/metrics", headers={"Authorization": "Bearer secret"}).text

    def marked():
        return {row["id"] for row in api.get("records").json()["results"] if row["damaged"]}

    def events(action):
        return sorted(str(event.record) for event in Event.objects.filter(action=action))

    flip_piece(result.blob)
    for _ in range(2):
        api.get(f"results/{result.id}/blob")
    assert caplog.text.count(f"Damage found: the blob {result.blob_id}") == 2
    assert "jane" not in caplog.text
    assert 'ecg_damaged{part="blob"} 1.0' in metrics()
    assert (marked(), events(Action.FIND_DAMAGE)) == (affected, sorted(affected))
    notice = browser.get("/dashboard").text.partition('id="damage"')[2].partition("</section>")[0]
    assert all(f"/records/{each}" in notice for each in affected) and bystander not in notice
    assert 'id="damage"' in browser.get(f"/records/{twin}").text
    assert 'id="damage"' not in outsider.get("/dashboard").text

    flip_piece(result.blob)
    assert command("verify", "--quick")[0] == 0
    assert (marked(), events(Action.MEND)) == (set(), sorted(affected))
    assert 'id="damage"' not in browser.get("/dashboard").text
    assert 'ecg_damaged{part="blob"} 0.0' in metrics()
    # Two downloads, and the page that opened the ECG.
    assert 'ecg_damage_detections_total{part="blob"} 3.0' in metrics()


def test_the_mark_survives_a_rollback(result):
    flip_piece(result.blob)
    with pytest.raises(StoredDamageError), transaction.atomic():
        blobs.open_blob(result.blob).read()
    wait_until(Damage.objects.exists, 10)


def test_deleting_what_is_damaged_takes_its_mark_along(api, result):
    flip_piece(result.blob)
    flip(result, "report")
    assert (command("verify")[0], Damage.objects.count()) == (1, 2)
    assert api.client.delete(f"/api/v1/records/{result.record_id}").status_code == 204
    assert not Damage.objects.exists()


def test_a_damaged_report_fails_only_what_shows_it(api, browser, result):
    Result.objects.update(verdict="review")
    flip(result, "report")
    assert outcome(api.get(f"results/{result.id}/report")) == OURS
    assert outcome(browser.get(f"/results/{result.id}")) == OURS
    (listed,) = api.get("results").json()["results"]
    assert "report is damaged" in listed["warnings"][0]
    assert 'id="damage"' in browser.get("/dashboard").text
    assert api.download(f"results/{result.id}/blob")
    assert api.client.delete(f"/api/v1/results/{result.id}").status_code == 204


def test_an_attachment_fails_before_its_first_block(api, browser, tmp_path):
    (tmp_path / "scan.pdf").write_bytes(random.Random(0).randbytes(3000))
    delivery = Delivery([IncomingFile("scan.pdf", tmp_path / "scan.pdf")], Source.IMPORT)
    accept(delivery, JobRequest(api.member, Encoding()))
    attachment = Attachment.objects.get()
    flip_piece(attachment.blob, 9)
    assert outcome(api.get(f"attachments/{attachment.id}/original")) == OURS
    assert "scan.pdf" in browser.get("/dashboard").text.partition('id="damage"')[2]

    flip_piece(attachment.blob, 9)
    Attachment.objects.update(sha256=attachment.sha256[::-1])
    status, output = command("verify")
    assert (status, output.startswith(f"{attachment} of team")) == (1, True)
    assert command("verify", "--quick")[0] == 1, "What only decoding finds must stay marked."


def test_a_streams_damage_is_the_services_fault_too(api):
    stream = streams.open_stream(api.member, **LIVE)
    streams.post_block(api.member, stream.id, 0, live_samples(seconds=5))
    url, block = f"/api/v1/streams/{stream.id}", {"number": 1, "samples": [[1], [2]]}
    for row, column, ask in [
        (Packet.objects.last(), "data", lambda: api.client.get(f"{url}/packets")),
        (Packet.objects.first(), "data", lambda: api.client.get(f"{url}/samples")),
        (stream, "header", lambda: api.client.get(url)),
        (stream, "checkpoint", lambda: api.client.post(f"{url}/blocks", block, "application/json")),
        (
            Block.objects.get(),
            "data",
            lambda: api.client.post(f"{url}/close", {}, "application/json"),
        ),
    ]:
        flip(row, column)
        assert outcome(ask()) == OURS, (row, column)
        assert Damage.objects.get().stream == Stream.objects.get()
        flip(row, column)
        assert (command("verify")[0], Damage.objects.count()) == (0, 0)


def test_a_replay_stops_at_damage(api, browser, result):
    stream = streams.start_replay(api.member, result.record, speed=60)
    flip_piece(result.blob, 2)
    feed = f"/live/{stream.id}/feed"
    wait_until(lambda: "is damaged" in browser.post(feed).json()["fault"], 10)


def test_sending_the_file_again_mends_it(api, result):
    whole = api.download(f"results/{result.id}/blob")
    flip_piece(result.blob)
    api.result(FILES)
    assert api.download(f"results/{result.id}/blob") == whole
    assert (Blob.objects.count(), Damage.objects.count()) == (1, 0)
