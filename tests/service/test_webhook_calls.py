"""Which URLs may be called, and what a receiver can do to one call."""

import ssl
import subprocess
import time
from shutil import which

import pytest
from django.core.exceptions import ImproperlyConfigured

from ecgservice import environment
from ecgservice.webhooks import calling
from ecgservice.webhooks.hosts import refusal
from tests.needs import require
from tests.service.receiving import Receiver

LISTED = ["Engine.example", "ports.example:8443", "tls.example:443", "[::1]:9000", "192.0.2.7"]


@pytest.mark.parametrize(
    "url",
    [
        "https://engine.example/ecg?key=a@b",
        "HTTP://ENGINE.example:8080",
        "https://ports.example:8443/",
        "https://tls.example/",
        "http://[::1]:9000/x",
        "http://192.0.2.7/",
    ],
)
def test_a_listed_host_may_be_called_and_without_a_list_none(url):
    assert refusal(url, LISTED) is None
    assert "No host" in refusal(url, [])


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("https://other.example/engine.example", "not listed"),
        ("https://engine.example.other.example/", "not listed"),
        ("https://sub.engine.example/", "not listed"),
        ("https://other.example?engine.example", "not listed"),
        ("https://engine%2eexample/", "not listed"),
        ("https://ports.example/", "not listed"),
        ("http://tls.example/", "not listed"),
        ("http://[::1]/", "not listed"),
        ("http://3221225991/", "not listed"),
        ("https://user:word@engine.example/", "password"),
        ("https://engine.example@other.example/", "password"),
        ("https://@engine.example/", "password"),
        ("https://other.example\\.engine.example/", "ASCII"),
        ("https://other.example#engine.example", "ASCII"),
        ("https://engine.example/\r\nHost: x", "ASCII"),
        ("https://éngine.example/", "ASCII"),
        ("ftp://engine.example/", "must start"),
        ("//engine.example/", "must start"),
        ("https:///ecg", "must start"),
        ("https://engine.example:0/", "malformed"),
        ("https://engine.example:99999/", "malformed"),
        ("https://engine.example:x/", "malformed"),
        ("https://xn--/", "malformed"),
        ("https://engine.example/" + "x" * 2000, "longer"),
    ],
    ids=lambda text: text[:40],
)
def test_any_other_url_is_refused_with_its_cause(url, cause):
    assert cause in refusal(url, LISTED)


@pytest.mark.parametrize("entry", ["*", "https://engine.example", "engine.example/ecg", "::1"])
def test_a_list_that_makes_no_sense_stops_the_start(monkeypatch, entry):
    monkeypatch.setenv("ECG_WEBHOOK_HOSTS", ",".join(LISTED))
    assert environment.hosts("ECG_WEBHOOK_HOSTS") == LISTED
    monkeypatch.setenv("ECG_WEBHOOK_HOSTS", entry)
    with pytest.raises(ImproperlyConfigured, match="ECG_WEBHOOK_HOSTS"):
        environment.hosts("ECG_WEBHOOK_HOSTS")


@pytest.fixture
def receiver(settings):
    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    with Receiver() as started:
        yield started


def call(receiver):
    return calling.post(receiver.url, b"{}", {})


def test_no_redirect_is_followed_and_no_proxy_is_used(receiver, monkeypatch):
    with Receiver() as other:
        for name in "http_proxy", "all_proxy":
            monkeypatch.setenv(name, f"http://{other.host}")
        monkeypatch.setenv("no_proxy", "")
        receiver.status, receiver.headers = 307, {"Location": other.url}
        assert call(receiver).code == "redirect"
    assert (len(receiver.requests), other.requests) == (1, [])
    assert call(other).code == "unreachable"


def test_a_receiver_that_trickles_is_cut_off(receiver, settings):
    settings.WEBHOOK_TIMEOUT_SECONDS, receiver.misbehave = 0.5, receiver.trickle
    assert call(receiver).code == "timeout"


@pytest.mark.parametrize(
    ("start", "code"),
    [(b"HTTP/1.1 200 OK\r\n\r\n", ""), (b"HTTP/1.1 200 OK\r\nX-Long: ", "bad_answer")],
)
def test_an_endless_answer_is_not_read(receiver, start, code):
    def flood(out):
        out.write(start)
        while True:
            out.write(b"z" * 65536)

    receiver.misbehave = flood
    assert call(receiver).code == code


def test_retry_after_is_read_in_both_forms(receiver):
    later = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 600))
    for given, seconds in ("600", 600), (later, 600), ("soon", 0):
        receiver.status, receiver.headers = 503, {"Retry-After": given}
        assert call(receiver).retry_after_s == pytest.approx(seconds, abs=30)


def test_a_certificate_is_checked_against_the_systems_authorities(settings, tmp_path, monkeypatch):
    require(which("openssl"), "needs openssl")
    settings.WEBHOOK_HOSTS, pem = ["127.0.0.1"], tmp_path / "receiver.pem"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout key.pem"
    named = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", pem]
    subprocess.run([*making.split(), *named], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem, tmp_path / "key.pem")
    monkeypatch.setattr(calling, "_authorities", calling._authorities.__wrapped__)
    with Receiver(tls) as receiver:
        assert (call(receiver).code, receiver.requests) == ("certificate", [])
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        assert call(receiver).status == 204
