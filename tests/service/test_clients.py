"""The real web server, with two threads, under clients that are slow, idle, waiting or gone."""

import http.client
import json
import os
import random
import select
import signal
import socket
import time
import uuid
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import wfdb
from urllib3 import encode_multipart_formdata

from ecgservice.gate.receiving import SMALL_BYTES
from ecgservice.server.front.connections import SPARE
from tests.service.hospital import Hospital
from tests.service.recordings import LIVE, live_samples, unzipped
from tests.service.running import Service, wait_until

pytestmark = pytest.mark.slow

STALL_S, CONNECTIONS, MOST_MB = 2, 420, 20
JSON, FORM = "application/json", "multipart/form-data; boundary=B"
FILE_BEGINS = b'--B\r\nContent-Disposition: form-data; name="files"; filename="a.dat"\r\n\r\n'
LARGE = FILE_BEGINS + bytes(2 * SMALL_BYTES)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    limits = {"STALL_SECONDS": STALL_S, "WEB_CONNECTIONS": CONNECTIONS, "MAX_UPLOAD_MB": MOST_MB}
    limits |= {"WEB_THREADS": 2, "LONG_JOB_MB": 1}
    settings = {f"ECG_{name}": str(value) for name, value in limits.items()}
    with Service(tmp_path_factory.mktemp("clients"), **settings).with_tables() as service:
        yield service
    errors = [line for line in service.log.splitlines() if '"ERROR"' in line]
    assert [line for line in errors if "DisallowedHost" not in line] == []


@pytest.fixture(scope="module")
def hospital(service):
    return Hospital(service)


class Wire:
    """One connection, on which a test sends exactly the bytes that it wants to."""

    def __init__(self, hospital):
        self.token = hospital.token
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(hospital.service.url).port))
        self.socket.settimeout(60)
        self.send, self.close = self.socket.sendall, self.socket.close

    def ask(self, line, body=b"", **headers):
        """Without Transfer_Encoding or Content_Length, `body` is all of it."""
        given = {"Host": "localhost", "Authorization": f"Bearer {self.token}"}
        if "Transfer_Encoding" not in headers:
            given["Content_Length"] = len(body)
        lines = [f"{name.replace('_', '-')}: {text}" for name, text in (given | headers).items()]
        self.send("\r\n".join([f"{line} HTTP/1.1", *lines, "", ""]).encode() + body)
        return self

    def post(self, path, content, **headers):
        body = json.dumps(content).encode()
        return self.ask(f"POST /api/v1/{path}", body, Content_Type=JSON, **headers)

    def response(self):
        response = http.client.HTTPResponse(self.socket)
        response.begin()
        return response

    def json(self, status):
        response = self.response()
        body = response.read()
        assert response.status == status, body
        return json.loads(body)

    def has_news(self, seconds=0):
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        return bool(poll.poll(1000 * seconds))

    def is_closed(self):
        with suppress(ConnectionError):
            return self.socket.recv(1) == b""
        return True


@pytest.fixture
def wire(hospital):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Wire(hospital)))


@pytest.fixture
def endless(service, hospital, wire):
    """Asks for one long job again and again, with the worker for long jobs held still."""
    (process,) = wait_until(lambda: service.forked("--queues=long"))
    time.sleep(0.2)  # It must hold no lock.
    os.kill(process, signal.SIGSTOP)
    try:
        first = hospital.upload(hospital.recording(seconds=2400)).accepted()
        asked, key = {"record": first["record"], "target": "max=10"}, uuid.uuid4()

        def ask(**headers):
            return wire().post("encode", asked, Idempotency_Key=key, **headers)

        ask.job = ask().json(202)["id"]
        yield ask
        for job in first["id"], ask.job:
            wire().post(f"jobs/{job}/cancel", {}).response().read()
    finally:
        os.kill(process, signal.SIGCONT)


def chunks(data, size=50_000):
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


def parked(service):
    return list((service.folder / "state" / "scratch").glob("*.upload"))


def web_process(service):
    (process,) = service.forked("gunicorn")
    return Path(f"/proc/{process}")


def stall(wire, sent=LARGE, **headers):
    headers = {"Content_Type": FORM, "Content_Length": len(sent) + 1000} | headers
    return wire().ask("POST /api/v1/encode", sent, **headers)


def test_200_waiting_clients_and_200_stalled_uploads_hold_nobody_up(
    service, hospital, wire, endless
):
    waiting = [endless(Prefer="wait=300") for _ in range(200)]
    stalled = [stall(wire, LARGE if number % 2 else FILE_BEGINS) for number in range(200)]
    assert wire().ask("GET /healthz").json(200) == {"status": "ok"}
    assert b"password" in wire().ask("GET /login").response().read()
    hospital.verify(hospital.upload(Prefer="wait=60").accepted()["id"])
    assert len(list((web_process(service) / "task").iterdir())) < 10

    for upload in stalled:
        assert upload.json(408)["code"] == "request_timeout"
        assert upload.is_closed()
    assert not parked(service)
    assert not any(each.has_news() for each in waiting)
    wire().post(f"jobs/{endless.job}/cancel", {}).json(200)
    assert {each.json(202)["state"] for each in waiting} == {"cancelled"}


def test_an_answer_after_a_wait_is_like_any_other(service, wire, endless):
    at_once = endless(X_Request_ID="same").response()
    later = endless(X_Request_ID="same", Prefer="wait=1").response()
    assert later.read() == at_once.read()
    assert dict(later.headers) | {"date": ""} == dict(at_once.headers) | {"date": ""}
    logged = [json.loads(line) for line in service.log.splitlines() if '"same"' in line]
    assert [line["status"] for line in logged] == [202, 202]
    assert logged[1]["ms"] >= 1000


@pytest.mark.parametrize("headers", [{}, {"Connection": "Upgrade", "Upgrade": "h2c"}], ids=str)
def test_a_wait_ends_when_its_client_hangs_up(service, endless, headers):
    name = uuid.uuid4().hex
    waiting = endless(Prefer="wait=300", X_Request_ID=name, **headers)
    assert not waiting.has_news(0.5)
    waiting.close()
    (line,) = wait_until(lambda: [line for line in service.log.splitlines() if name in line], 10)
    assert (json.loads(line)["status"], json.loads(line)["route"]) == (499, "/api/v1/encode")


def test_readers_of_a_stream_wait_for_its_next_block_or_its_deletion(wire):
    stream = f"streams/{wire().post('streams', LIVE).json(201)['id']}"
    samples = live_samples(10)

    def readers(part, cursor):
        path = f"GET /api/v1/{stream}/{part}?cursor={cursor}"
        found = [wire().ask(path, Prefer="wait=30") for _ in range(5)]
        assert not found[-1].has_news(0.3)
        return found

    first = readers("samples", 0)
    wire().post(f"{stream}/blocks", {"number": 0, "samples": samples.tolist()}).json(201)
    for page in (reader.json(200) for reader in first):
        assert page["next"] > 0
        assert page["samples"] == samples[:, : page["next"]].tolist()
    second = readers("packets", wire().ask(f"GET /api/v1/{stream}/packets").json(200)["next"])
    wire().ask(f"DELETE /api/v1/{stream}").response()
    assert {reader.json(404)["code"] for reader in second} == {"not_found"}


@pytest.mark.parametrize("seconds", [4, 1200], ids=["small", "large"])
def test_a_chunked_upload_comes_back_byte_for_byte(hospital, wire, seconds):
    files, client = hospital.recording(seconds), wire()
    body, media_type = encode_multipart_formdata([("files", file) for file in files.items()])
    headers = {"Transfer_Encoding": "chunked", "Content_Type": media_type, "Prefer": "wait=60"}
    job = client.ask("POST /api/v1/encode", chunks(body) + b"0\r\n\r\n", **headers).json(202)
    assert job["state"] == "succeeded"
    original = client.ask(f"GET /api/v1/records/{job['record']}/original").response()
    assert unzipped(original.read()) == files
    assert not parked(hospital.service)


@pytest.mark.parametrize("padding", [0, 2 * SMALL_BYTES])
def test_chunked_json_is_read_also_from_a_client_that_offers_an_upgrade(wire, padding):
    body = chunks(json.dumps(LIVE | {"name": "chunked"}).encode() + b" " * padding) + b"0\r\n\r\n"
    java = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2_Settings": "AA"}
    client = wire()
    for _ in range(2):
        client.ask(
            "POST /api/v1/streams", body, Transfer_Encoding="chunked", Content_Type=JSON, **java
        )
        assert client.json(201)["name"] == "chunked"


def test_a_chunked_body_has_the_same_limit(service, wire):
    body = chunks(FILE_BEGINS + bytes((MOST_MB + 1) * 1_000_000))
    client = wire().ask("POST /api/v1/encode", body, Transfer_Encoding="chunked", Content_Type=FORM)
    assert client.json(413)["code"] == "upload_too_large"
    assert not parked(service)


def test_a_large_body_is_asked_for_only_when_its_sender_is_let_in(service, wire):
    def first_line(path="/api/v1/encode", **headers):
        asked = {"Expect": "100-continue", "Content_Type": FORM, "Content_Length": len(LARGE)}
        return wire().ask(f"POST {path}", **asked | headers).socket.recv(12).decode()[-3:]

    viewer = service.token("viewer", "--team", "hospital", "--role", "viewer")
    assert first_line() == first_line(Content_Length=10) == "100"
    assert first_line(Authorization="Bearer wrong") == "401"
    assert first_line(Authorization=f"Bearer {viewer}") == "403"
    assert first_line(Content_Length=MOST_MB * 1_000_000 + 1) == "413"
    assert first_line(Content_Type=JSON, Content_Length=10_000_000) == "413"
    # With this cookie, which anyone can make up, Django looks for a token in the form.
    assert first_line("/", Cookie=f"csrftoken={'a' * 32}") == "302"
    assert first_line("/login", Cookie=f"csrftoken={'a' * 32}") == "413"


def test_a_client_that_sends_all_before_it_reads_gets_its_refusal(service, wire):
    body = FILE_BEGINS + bytes(15_000_000)
    client = wire().ask("POST /api/v1/encode", body, Content_Type=FORM, Authorization="Bearer no")
    assert client.json(401)["code"] == "authentication_failed"
    assert client.is_closed()


def test_a_failed_or_aborted_upload_leaves_no_file(service, wire):
    aborted = stall(wire)
    wait_until(lambda: parked(service))
    aborted.close()
    wait_until(lambda: not parked(service), STALL_S / 2)

    malformed = stall(wire, LARGE + b"\r\n--B\r\nno header" + bytes(2 * SMALL_BYTES))
    assert malformed.json(400)["code"] == "parse_error"
    assert not parked(service)


def test_drips_are_cut_off_but_a_slow_upload_is_not(hospital, wire):
    silent, head, body = wire(), wire(), stall(wire, FILE_BEGINS)
    head.send(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
    slow = hospital.upload(hospital.recording(seconds=60))
    for _ in range(10):
        time.sleep(STALL_S / 5)
        slow.send(2000)
        for drip in head, body:
            if not drip.has_news():
                drip.send(b"x")
    assert all(each.has_news() for each in (silent, head, body))
    assert (silent.is_closed(), head.is_closed(), body.response().status) == (True, True, 408)
    assert slow.accepted()


def test_an_idle_connection_stays_open(wire):
    client = wire()
    client.ask("GET /api/v1/jobs").json(200)
    assert not client.has_news(STALL_S + 1)
    client.ask("GET /api/v1/jobs").json(200)


def test_readers_that_stop_hold_no_thread_and_are_cut_off(service, hospital, wire):
    data = random.Random(0).randbytes(16_000_000)
    files = [("files", file) for file in (hospital.recording() | {"scan.pdf": data}).items()]
    body, media_type = encode_multipart_formdata(files)
    wire().ask("POST /api/v1/batches", body, Content_Type=media_type).json(202)
    (attached,) = json.loads(hospital.get("attachments"))["results"]
    path = f"GET /api/v1/attachments/{attached['id']}/original"
    slow, *stopped = (wire().ask(path).response() for _ in range(5))
    taken = b""
    for _ in range(10):
        time.sleep(STALL_S / 4)
        taken += slow.read(200_000)
        hospital.get("jobs")
    assert taken + slow.read() == data
    for response in stopped:
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            response.read()


def test_past_the_limit_requests_are_refused_and_idle_connections_make_room(wire, endless):
    idle = wire()
    idle.ask("GET /healthz").json(200)
    waiting = [endless(Prefer="wait=300") for _ in range(CONNECTIONS)]
    refused = wire().ask("GET /api/v1/jobs").response()
    assert (refused.status, refused.headers["Retry-After"]) == (503, "5")
    assert not idle.has_news()
    for _ in range(SPARE + 10):
        wire().ask("GET /healthz").json(200)
    assert idle.is_closed()
    for each in waiting:
        assert not each.has_news()
        each.close()
    wait_until(lambda: wire().ask("GET /api/v1/jobs").response().status == 200)


def test_a_static_file_is_sent_whole_or_not_at_all(wire, settings):
    client, data = wire(), (settings.FRONTEND_DIR / "static/css/theme.css").read_bytes()
    first = client.ask("GET /static/css/theme.css").response()
    assert (first.read(), first.headers.get_content_type()) == (data, "text/css")
    again = client.ask("GET /static/css/theme.css", If_None_Match=first.headers["ETag"]).response()
    assert (again.status, again.headers["Content-Type"]) == (304, None)
    head = client.ask("HEAD /static/css/theme.css").response()
    assert int(head.headers["Content-Length"]) == len(data)
    assert client.ask("GET /healthz").json(200)


def test_heads_are_bounded_and_unambiguous(wire):
    assert wire().ask(f"GET /api/v1/jobs?q={'x' * 5000}").json(414)["code"] == "head_too_large"
    assert wire().ask("GET /healthz", X_Long="x" * 70_000).response().status in (400, 431)
    both = {"Transfer_Encoding": "chunked", "Content_Length": 5}
    assert wire().ask("POST /api/v1/streams", b"0\r\n\r\n", **both).json(400)
    assert wire().ask("GET http://localhost/healthz").json(200)
    wrong_host = wire().ask("GET /healthz", Host="other.test", Cookie=f"ecg_session={'a' * 32}")
    assert wrong_host.response().status == 400


def test_a_stream_over_a_link_that_keeps_breaking_ends_with_exactly_its_samples(
    hospital, wire, tmp_path
):
    chance, samples, repeats = random.Random(1), live_samples(30), 0
    stream = f"streams/{wire().post('streams', LIVE | {'name': 'live'}).json(201)['id']}"

    def over_the_link(path, content):
        """Breaks in the head, in the body, just after it, or when the answer is on its way."""
        while True:
            link, request = wire(), bytearray()
            link.send = request.extend
            link.post(path, content)
            fault = chance.choice(["head", "body", "sent", "answered", None])
            cut = {"head": 40, "body": len(request) - 1 - chance.randrange(20)}.get(fault)
            link.socket.sendall(request[:cut])
            if fault is None:
                return link.response()
            if fault == "answered":
                link.has_news(60)
            if chance.random() < 0.7:  # Otherwise the server never hears of the break.
                link.close()

    for number, block in enumerate(np.split(samples, 30, axis=1)):
        answer = over_the_link(f"{stream}/blocks", {"number": number, "samples": block.tolist()})
        assert answer.status in (200, 201), answer.read()
        repeats += answer.status == 200
    assert 0 < repeats < 30
    closed = json.load(over_the_link(f"{stream}/close", {"target": "lossless"}))
    for name, data in unzipped(hospital.get(f"records/{closed['record']}/original")).items():
        (tmp_path / name).write_bytes(data)
    assert np.array_equal(wfdb.rdrecord(tmp_path / "live", physical=False).d_signal.T, samples)
