"""Decoding in a web process: its limits, its turns, its client, and what it need not repeat."""

import hashlib
import io
import os
import threading
import time
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from django.conf import settings

import ecgcodecs
from ecgcodecs.container import frames, header, pieces
from ecgcodecs.pipeline import decoded_samples
from ecgservice import stopping
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.storage import bundles, recent
from ecgservice.archive.viewing import downloads, effort, preview
from tests.service.recordings import CSV, unzipped, uploads, wfdb_files

FILES = wfdb_files(seconds=8)


@cache
def flat(samples=600_000):
    lead = ecgcodecs.Lead("II", 250, ecgcodecs.ArraySamples(np.zeros(samples, np.int16)), gain=200)
    return ecgcodecs.Record((lead,), name="flat")


def forged(change, annotations=None):
    """A small .ecgz whose header's JSON has been changed, under checksums that hold."""
    reader = frames.FrameReader(io.BytesIO(ecgcodecs.encode(flat(1000))))
    writer = frames.FrameWriter(out := io.BytesIO())
    for key in reader:
        body = reader.get(key)
        if key.kind == frames.Kind.HEADER:
            text = change(pieces.decompress(body[11:], header._DICTIONARY, 1 << 20))
            body = body[:11] + pieces.compress(text, header._DICTIONARY)
        writer.write(frames.Kind(key.kind), body, key.stream)
    if annotations:
        pieces.write_pieces(writer, frames.Kind.ANNOTATIONS, [annotations], b"")
    return out.getvalue()


def adding(field):
    return lambda text: text[:-1] + b"," + field + b"}"


def post(api, blob, **fields):
    return api.client.post("/api/v1/decode", {"file": uploads({"a.ecgz": blob})[0], **fields})


def ask(api, path, method="get", **headers):
    return getattr(api.client, method)(f"/api/v1/{path}", headers=headers)


def kept():
    return list((settings.DATA_DIR / "downloads").glob("*/*"))


def refusal(response):
    assert (response.status_code, response.json()["code"]) == (422, "too_much_to_decode")
    assert list(settings.SCRATCH_DIR.iterdir()) == []
    return response.json()["detail"]


@pytest.fixture(autouse=True)
def own_folders(settings, tmp_path):
    settings.DATA_DIR, settings.SCRATCH_DIR = tmp_path, tmp_path / "scratch"
    settings.SCRATCH_DIR.mkdir()


@pytest.fixture
def chunks(monkeypatch):
    """Grows by one for each chunk that is decoded."""
    decoded, decode = [], decoded_samples.decode_body
    monkeypatch.setattr(decoded_samples, "decode_body", lambda *a: decoded.append(1) or decode(*a))
    return decoded


def test_a_long_upload_is_refused_from_its_header_and_a_part_is_not(api, chunks):
    blob = forged(lambda text: text.replace(b'"length":[1000]', b'"length":[100000000]'))
    chunks.clear()
    detail = refusal(post(api, blob, **{"as": "csv"}))
    assert all(words in detail for words in ("500 MB", "start and end", "ecgz decode"))
    assert chunks == []
    assert post(api, blob, end=2, **{"as": "csv"}).getvalue().endswith(b"1.996,0\n")


def test_what_the_header_understates_is_stopped_on_the_way(api, settings):
    wide = ecgcodecs.encode(flat().map_leads(lambda lead: replace(lead, gain=3, baseline=1)))
    settings.MAX_DECODE_BYTES = 6_000_000
    assert len(post(api, wide, **{"as": "edf"}).getvalue()) > 1_200_000
    assert "6 MB" in refusal(post(api, wide, **{"as": "csv"}))


def test_files_that_are_stored_whole_count_with_what_they_unpack_to(api, settings, tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", ecg=np.zeros(400_000))
    blob = ecgcodecs.encode(ecgcodecs.read(path, fs=250, unit="mV"))
    settings.MAX_DECODE_BYTES = 2_000_000
    assert post(api, blob).getvalue() == path.read_bytes()
    assert "2 MB" in refusal(post(api, blob, end=1, **{"as": "csv"}))


BOMBS = {
    "values": lambda: forged(adding(b'"gaps":[' + b"[]," * 700_000 + b"[]]")),
    "a list for every lead": lambda: forged(
        lambda text: text.replace(
            b'["II"]', b'["II"' + b',"I"' * 4000 + b'],"repeats":[[' + b"0," * 400 + b"0]]"
        )
    ),
    "annotations": lambda: forged(adding(b'"annotated":true'), b"[" + b"[[" * 3_500_000),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_an_upload_that_would_fill_the_memory_is_refused_before_it_is_built(api, client, bomb):
    blob = BOMBS[bomb]()
    assert len(blob) < 5000
    assert "memory" in refusal(post(api, blob))
    if bomb != "annotations":
        client.force_login(api.member.user)
        described = client.post("/describe", {"file": uploads({"a.ecgz": blob})[0]})
        assert "memory" in described.json()["errors"][0]


def test_an_export_has_a_limit_and_an_original_has_none(api, settings, chunks):
    job = api.encode(FILES)
    result = f"results/{job['result']}"
    settings.MAX_EXPORT_BYTES = settings.MAX_DECODE_BYTES = 5000
    chunks.clear()
    assert "blob" in refusal(api.get(f"{result}/decode", **{"as": "csv"}))
    assert chunks == []
    api.download(f"{result}/decode", end=0.5, **{"as": "csv"})
    for path in f"{result}/decode", f"records/{job['record']}/original":
        assert unzipped(api.download(path)) == FILES


@pytest.mark.parametrize("as_format", ecgcodecs.EXPORT_FORMATS[1:])
def test_the_default_limit_lets_a_day_of_twelve_fast_leads_out(as_format):
    day = b'"length":[86400000]'
    twelve = b'["II"' + b',"I"' * 11 + b"]"
    blob = forged(lambda text: text.replace(b'"length":[1000]', day).replace(b'["II"]', twelve))
    use = downloads.least_use(downloads.EcgzReader(blob), as_format)
    assert use.samples == 12 * 1000 * 86_400
    effort.Limit.for_export().require(use)


def decoding_calls(api, client):
    """Each way to make a web process decode, as a function that gives the response."""
    job = api.encode(FILES | {"notes.pdf": b"%PDF"}, target="rms=20", codec="codebook")
    result, record = f"results/{job['result']}", f"records/{job['record']}"
    blob = api.download(f"{result}/blob")
    client.force_login(api.member.user)
    paths = [f"{result}/{end}" for end in ("decode", "report?as=pdf", "waveform", "rhythm")]
    paths += [f"{record}/original", f"batches/{job['batch']}/original"]
    paths += [f"attachments/{api.get('attachments').json()['results'][0]['id']}/original"]
    pages = [f"/{record}/files", f"/{result}/inside/detail", f"/{record}/preview"]
    return {
        **{path: lambda path=path: ask(api, path) for path in paths},
        **{page: lambda page=page: client.get(page) for page in pages},
        "decode": lambda: post(api, blob),
    }


def test_no_decode_goes_on_without_its_client(api, client, chunks):
    calls, gone = decoding_calls(api, client), threading.Event()
    calls["encode"] = lambda: api.post("encode", FILES)
    chunks.clear()
    gone.set()
    with stopping.watching_client(gone):
        for name, call in calls.items():
            try:
                response = call()
                response.getvalue()
            except stopping.ClientGoneError:
                continue
            assert response.status_code == stopping.CLIENT_GONE, name
    assert (chunks, kept(), list(settings.SCRATCH_DIR.iterdir())) == ([], [], [])


def test_a_decode_stops_within_a_step_and_gives_back_its_turn(api, monkeypatch):
    blob, gone, written = ecgcodecs.encode(flat(3_000_000)), threading.Event(), []
    meter = effort.Effort.meter

    def hang_up_at_a_megabyte(self, use):
        meter(self, use)
        written.append(use.written)
        if sum(written) > 1e6:
            gone.set()

    monkeypatch.setattr(effort, "LONG_SAMPLES", 1000)
    monkeypatch.setattr(effort.Effort, "meter", hang_up_at_a_megabyte)
    with stopping.watching_client(gone):
        assert post(api, blob, **{"as": "csv"}).status_code == stopping.CLIENT_GONE
    assert 1e6 < sum(written) < 1e7
    assert (effort._long.total(), list(settings.SCRATCH_DIR.iterdir())) == (0, [])


def test_long_decodes_take_turns_and_short_ones_need_none(api, caller, client, monkeypatch):
    calls, other = decoding_calls(api, client), caller("bob")
    theirs = f"{other.result(FILES)}/decode"
    # Previews have turns of their own, and the codebook's view decodes no samples.
    calls = {name: c for name, c in calls.items() if not name.endswith(("preview", "detail"))}
    with ExitStack() as turns:
        for _ in range(settings.LONG_DECODES - 1):
            turns.enter_context(effort.long_turn(api.member.team_id))
        assert [name for name, call in calls.items() if call().status_code != 200] == []
        monkeypatch.setattr(effort, "LONG_SAMPLES", 0)
        monkeypatch.setattr(effort, "LONG_BYTES", 1)
        for name, call in calls.items():
            busy = call()
            assert (busy.status_code, busy["Retry-After"]) == (503, "10"), name
        assert other.get(theirs).status_code == 200
        turns.enter_context(effort.long_turn(other.member.team_id))
        assert other.get(theirs).json()["code"] == "busy"
    unread = calls[next(name for name in calls if name.startswith("batches"))]()
    assert effort._long.total() == 1
    unread.close()
    assert effort._long.total() == 0


def test_only_a_few_previews_wait(api, client, monkeypatch):
    client.force_login(api.member.user)
    url = f"/records/{api.encode(FILES)['record']}/preview"
    monkeypatch.setattr(preview, "_places", threading.Semaphore(1))
    monkeypatch.setattr(preview, "_LONGEST_WAIT_S", 3600)
    with preview._turn():
        assert client.get(url)["Retry-After"] == "10"
    assert client.get(url).status_code == 200


@pytest.mark.parametrize("files", [FILES, {"a.csv": CSV}], ids=["zip", "file"])
def test_an_originals_headers_come_from_its_rows(api, chunks, files):
    job = api.encode(files)
    for path in f"results/{job['result']}/decode", f"records/{job['record']}/original":
        recent.forget([job["record"]])
        chunks.clear()
        head = ask(api, path, "head")
        assert ask(api, path, **{"If-None-Match": head["ETag"]}).status_code == 304
        assert ask(api, path, **{"If-Match": '"other"'}).status_code == 412
        assert ask(api, path, Range="bytes=99999999-").status_code == 416
        assert chunks == []
        whole = ask(api, path)
        assert head["ETag"] == f'"{hashlib.sha256(whole.getvalue()).hexdigest()}"'
        assert dict(head.headers, **{"X-Request-ID": whole["X-Request-ID"]}) == whole.headers


def test_a_large_originals_ends_are_there_before_its_first_download(api, chunks):
    path = f"{api.result(wfdb_files(record=flat(800_000)))}/decode"
    chunks.clear()
    asked = "0-0", "100-511", "-1", "-512"
    parts = [ask(api, path, Range=f"bytes={span}").getvalue() for span in asked]
    assert chunks == []
    beyond = ask(api, path, Range="bytes=500-512").getvalue()
    whole = api.download(path)
    assert parts == [whole[:1], whole[100:512], whole[-1:], whole[-512:]]
    assert beyond == whole[500:513]


def test_what_was_made_once_answers_heads_conditions_and_ranges(api, chunks):
    job = api.encode(FILES, target="max=10")
    StoredRecord.objects.update(fingerprint=None)  # As release 0.1.0 left it.
    result, seen = f"results/{job['result']}", set()
    paths = [f"{result}/decode{query}" for query in ("", "?as=csv", "?as=csv&end=2")]
    paths += [f"{result}/decode?as=csv&identifiers=false", f"{result}/report?as=pdf"]
    for path in *paths, f"records/{job['record']}/original":
        whole = ask(api, path)
        data, etag = whole.getvalue(), whole["ETag"]
        chunks.clear()
        head = ask(api, path, "head")
        assert (head["ETag"], head["Content-Length"]) == (etag, str(len(data)))
        assert ask(api, path, **{"If-None-Match": etag}).status_code == 304
        assert ask(api, path, Range="bytes=700-").getvalue() == data[700:]
        assert (chunks, etag in seen) == ([], False), path
        seen.add(etag)


def test_nothing_that_is_kept_reaches_another_team_or_outlasts_its_owner(api, caller):
    def download_all():
        job = api.encode(FILES | {"notes.pdf": b"%PDF"})
        attachment = api.get("attachments").json()["results"][0]["id"]
        paths = [f"results/{job['result']}/decode?as=csv", f"records/{job['record']}/original"]
        for path in *paths, f"attachments/{attachment}/original":
            assert ask(api, path).status_code == 200
            assert ask(caller("bob"), path, Range="bytes=0-0").status_code == 404
        assert len(kept()) == 6
        return job, attachment

    job, attachment = download_all()
    for path, left in (f"results/{job['result']}", 4), (f"attachments/{attachment}", 2):
        ask(api, path, "delete")
        assert len(kept()) == left
    ask(api, f"records/{job['record']}", "delete")
    ask(api, f"records/{download_all()[0]['record']}", "delete")
    assert kept() == []

    download_all()
    recent.sweep()
    assert len(kept()) == 6
    StoredRecord.objects.all().delete()  # As through another machine.
    recent.sweep()
    assert kept() == []


def test_a_record_that_is_deleted_during_its_download_leaves_nothing(api):
    record = StoredRecord.objects.get(id=api.encode(FILES)["record"])
    download = downloads.uploaded_files(record)

    def write_then_delete(folder, effort):
        export = download.write(folder, effort)
        ask(api, f"records/{record.id}", "delete")
        return export

    replace(download, write=write_then_delete).file.close()
    assert kept() == []


def test_kept_files_fit_their_room_and_their_hour(api, settings, monkeypatch):
    monkeypatch.setattr(recent, "SMALL_BYTES", 100)

    def files():
        recent.sweep()
        return [path for path in kept() if path.suffix != ".label"]

    result = api.result(FILES)
    made = [api.download(f"{result}/decode", start=n, **{"as": "csv"}) for n in range(3)]
    settings.DOWNLOAD_CACHE_BYTES = len(made[1]) + len(made[2])
    assert {path.read_bytes() for path in files()} == set(made[1:])
    for path in kept():
        os.utime(path, (time.time() - recent.FILE_LIFE_S - 1,) * 2)
    assert (files(), len(kept())) == ([], 3)
    assert ask(api, f"{result}/decode?as=csv&start=0", Range="bytes=9-").getvalue() == made[0][9:]


def test_nothing_of_a_small_download_is_kept_past_a_minute(api):
    api.download(f"{api.result(FILES)}/decode", **{"as": "csv"})
    for unused_s, left in (50, 2), (70, 0):
        for path in kept():
            os.utime(path, (time.time() - unused_s,) * 2)
        recent.sweep()
        assert len(kept()) == left


def test_a_zip_has_the_bytes_that_zipfile_writes(tmp_path):
    members = {"b/é.dat": b"x" * 3_000_000, "empty": b"", "a.hea": b"y"}
    with zipfile.ZipFile(expected := io.BytesIO(), "w") as bundle:
        for number, (name, data) in enumerate(members.items()):
            bundle.writestr(zipfile.ZipInfo(name), data)
            (tmp_path / str(number)).write_bytes(data)
    paths = {name: tmp_path / str(number) for number, name in enumerate(members)}
    assert b"".join(bundles.zip_blocks(paths)) == expected.getvalue()
