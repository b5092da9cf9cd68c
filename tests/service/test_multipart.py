"""Every part of a form is stored under the path that it came with, or the form is refused."""

import base64
import hashlib
import os

import pytest

from ecgservice.archive.jobs import idempotency
from ecgservice.archive.models import Attachment, IdempotencyKey, RecordFile, StoredRecord
from tests.service.recordings import CSV

OTHER = CSV + b"2.000,0.10\n"
END = b"--B--\r\n"


def part(parameters, data=CSV, more=b""):
    return b"--B\r\nContent-Disposition: form-data; %s\r\n%s\r\n%s\r\n" % (parameters, more, data)


def file(name, data=CSV):
    return part(b'name="files"; filename="%s"' % name, data)


def field(name, value):
    return part(b'name="%s"' % name, value)


GOOD = file(b"good.csv", OTHER)


def send(client, body, path="/api/v1/batches", **headers):
    return client.generic("POST", path, body, "multipart/form-data; boundary=B", headers=headers)


def paths():
    return [os.fsencode(path) for path in RecordFile.objects.values_list("path", flat=True)]


@pytest.fixture
def browser(api, client):
    client.force_login(api.member.user)
    return lambda body: send(client, field(b"quality", b"identical") + body, "/")


@pytest.mark.parametrize(
    ("naming", "path", "name"),
    [
        (b'filename="M\xfcller.csv"', b"M\xfcller.csv", "Müller.csv"),
        (b'filename="\x93\xfa\x96\x7b.csv"', b"\x93\xfa\x96\x7b.csv", "ú{.csv"),
        (b"filename*=UTF-8''M%C3%BCller.csv", "Müller.csv".encode(), "Müller.csv"),
        (b"filename*=iso-8859-1''M%FC.csv; filename=M_.csv", "Mü.csv".encode(), "Mü.csv"),
        (b"filename*=utf-8''M%FC.csv", b"M\xfc.csv", "M\ufffd.csv"),
        (b"filename*=unheard-of''a.csv", b"a.csv", "a.csv"),
        (b'filename="p1/ecg.csv"', b"p1/ecg.csv", "ecg.csv"),
        (b'filename="C:\\ward\\ecg.csv"', b"ward/ecg.csv", "ecg.csv"),
        (b'filename="/../a/./ecg.csv"', b"a/ecg.csv", "ecg.csv"),
        (b'filename="A:1.csv"', b"A:1.csv", "A:1.csv"),
        (b'filename="a&amp;b; c.csv"', b"a&amp;b; c.csv", "a&b; c.csv"),
        (b'filename="a%0A%22b%41.csv"', b'a\n"b%41.csv', "a%0A%22b%41.csv"),
        (b'filename="a\nb\0.csv"', b"a\nb.csv", "ab.csv"),
        (b'filename="\x01\x02"', b"\x01\x02", "upload"),
        (b'filename="%s.csv"' % (300 * b"x"), 251 * b"x" + b".csv", 251 * "x" + ".csv"),
        (b'filename="%sa.csv"' % (300 * b"deep/"), 300 * b"deep/" + b"a.csv", "a.csv"),
    ],
    ids=range(16),
)
def test_a_file_is_stored_however_it_is_named(api, naming, path, name):
    answer = send(api.client, GOOD + part(b'name="files"; ' + naming) + END).json()
    assert [job["state"] for job in answer["jobs"]] == ["succeeded"] * 2
    assert sorted(paths()) == sorted([b"good.csv", path])
    assert answer["received"][1]["name"] == name
    record = RecordFile.objects.exclude(path="good.csv").get().record_id
    assert api.download(f"records/{record}/original") == CSV


def test_names_that_differ_only_in_what_django_drops_stay_apart(api, sent):
    names = [b"a.csv", b"a\t.csv", b"&#97;.csv", b"p/a.csv", b"\xe4.csv", b"\xf6.csv"]
    assert send(api.client, b"".join(map(file, names)) + END).status_code == 202
    assert sorted(paths()) == sorted(names)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (file(b""), "File 2 of the upload has no name"),
        (file(b".."), "File 2 of the upload has no name"),
        (file(b"folder/"), "File 2 of the upload has no name"),
        (field(b"files", CSV), "File 2 of the upload has no name"),
        (file(b"good.csv"), "Two files are named good.csv"),
        (part(b'name="file"; filename="a.csv"'), "field"),
        (part(b'name="f\xefles"; filename="a.csv"'), "fïles"),
        (part(b'name="paths"; filename="a.csv"'), "paths"),
        (part(b'name="csrfmiddlewaretoken"; filename="a.csv"'), "csrfmiddlewaretoken"),
        (field(b"paths", b"only one"), "there are 1 for 2 files"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_placed_refuses_the_form(api, browser, settings, bad, cause):
    body = GOOD + bad + (file(b"b.csv") if b"only one" in bad else b"") + END
    answer = send(api.client, body)
    assert answer.status_code == 400
    assert cause in answer.json()["detail"]
    assert cause in browser(body).text
    assert not StoredRecord.objects.exists()
    assert not list(settings.SCRATCH_DIR.glob("*.upload"))


@pytest.mark.parametrize(
    "bad",
    [
        part(b'filename="a.csv"'),
        b"--B\r\nContent-Type: text/csv\r\n\r\n" + CSV + b"\r\n",
        b'--B\nContent-Disposition: form-data; name="files"; filename="a.csv"\n\n' + CSV,
        file(b"a.csv", CSV + b"--B" + CSV),
        file(b"a.csv", CSV + b"--B--" + CSV),
        file(9000 * b"x"),
        file(200 * b";"),
        part(b"name=files; filename*=a; filename*0=b"),
        part(b"name=files; filename=a", b"QUJ", b"Content-Transfer-Encoding: base64\r\n"),
    ],
    ids=range(9),
)
def test_a_malformed_part_refuses_the_form(api, browser, settings, bad):
    answer = send(api.client, GOOD + bad + END)
    assert (answer.status_code, answer.json()["code"]) == (400, "parse_error")
    assert browser(GOOD + bad + END).status_code == 400
    assert not StoredRecord.objects.exists()
    assert not list(settings.SCRATCH_DIR.glob("*.upload"))


def test_a_preamble_base64_and_an_empty_file_are_understood(api, sent):
    data, coded = os.urandom(200_000), b"Content-Transfer-Encoding: base64\r\n"
    packed = part(b"name=files; filename=a.bin", base64.encodebytes(data), coded)
    body = b"A preamble\r\n" + GOOD + packed + file(b"empty", b"") + END + b"An epilogue"
    assert send(api.client, body).json()["skipped"] == ["a.bin", "empty"]
    assert Attachment.objects.get(path="a.bin").sha256 == hashlib.sha256(data).hexdigest()


def test_fields_are_bounded(api, settings):
    assert send(api.client, GOOD + field(b"target", bytes(3_000_000)) + END).status_code == 413
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 2
    assert send(api.client, GOOD + 3 * field(b"ecg", b"II") + END).status_code == 413


def test_paths_are_taken_exactly(api, browser, sent):
    wanted = [b" p1/ward\\bed\r\n.csv", b"M\xfc/%0A.csv"]
    files = file(b"ecg.csv") + file(b"", OTHER)
    answer = send(api.client, files + b"".join(field(b"paths", path) for path in wanted) + END)
    assert [each["path"] for each in answer.json()["received"]] == [
        " p1/ward\\bed\r\n.csv",
        "Mü/%0A.csv",
    ]
    browser(files + field(b"paths", b" p1/ward\\bed%0D%0A.csv\r\nM\xfc/%250A.csv") + END)
    assert paths() == 2 * wanted
    outside = send(api.client, GOOD + field(b"paths", b"../\xfc.csv") + END)
    assert "could lead outside" in outside.json()["detail"]


def test_a_key_covers_the_folders_and_one_of_release_0_1_still_replays(api, sent):
    def submit(key, name):
        return send(api.client, file(name) + END, **{"Idempotency-Key": key})

    first = submit("new", b"p1/a&amp;b.csv").json()
    assert submit("new", b"p1/a&amp;b.csv").json() == first
    assert submit("new", b"p2/a&amp;b.csv").json()["code"] == "idempotency_key_reused"

    fields = {"target": "lossless", "options": {}, "ecg_leads": None, "compared": False}
    files = [["a&b.csv", hashlib.sha256(CSV).hexdigest()]]
    released = idempotency._digest([[fields, "auto", {}, ""], [False, []], files])
    IdempotencyKey.objects.update(request=released)
    assert submit("new", b"p1/a&amp;b.csv")["Idempotent-Replayed"] == "true"


@pytest.mark.parametrize("block_bytes", [1, 2, 3, 5, 7, 64])
def test_a_form_may_arrive_in_blocks_of_any_size(api, sent, monkeypatch, block_bytes):
    monkeypatch.setattr("ecgservice.gate.multipart.SMALL_BYTES", block_bytes)
    nearly = b"\r\n--\r\n-B--" * 1000 + b"\r\n"
    body = GOOD + file(b"a.bin", nearly) + field(b"external_id", b"x\r\n-y") + END
    answer = send(api.client, body).json()
    assert answer["jobs"][0]["external_id"] == "x\r\n-y"
    digests = [hashlib.sha256(data).hexdigest() for data in (OTHER, nearly)]
    assert [each["sha256"] for each in answer["received"]] == digests
