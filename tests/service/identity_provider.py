"""A real OpenID Connect provider on loopback, behind a relay that can spoil its answers."""

import json
import os
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

from joserfc import jws, jwt
from joserfc.jwk import RSAKey

from ecgservice import environment
from ecgservice.server.supervisor import end_with_parent

DOCUMENT, KEYS = "/.well-known/openid-configuration", "/.well-known/jwks.json"
TOKEN, USERINFO = "/token/", "/userinfo/"
GROUPS = {
    "heads": {"ward": "admin"},
    "doctors": {"ward": "viewer", "clinic": "member"},
    "nurses": {"ward": "member"},
}


class Provider(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.folder, self.url = folder, f"http://127.0.0.1:{self.server_port}"
        self.key = RSAKey.generate_key(2048)
        self.spoilers = {}
        """For a path, a function that changes the JSON of its answer in place."""
        self.pages = {}
        """For a path, HTML to answer with, as another system of the hospital would."""

    def service_settings(self):
        variables = {
            "ECG_OIDC_ISSUER": self.url,
            "ECG_OIDC_CLIENT_ID": "ecg",
            "ECG_OIDC_CLIENT_SECRET": "secret",
            "ECG_OIDC_GROUPS": json.dumps(GROUPS),
        }
        with mock.patch.dict(os.environ, variables, clear=True):
            return environment.oidc()

    def describe(self, subject, **claims):
        (self.folder / f"{subject}.json").write_text(json.dumps(claims))

    def sign_anew(self, key=None, header=None, without=(), **changed):
        """Changes the ID tokens from now on. Without `key`, the provider's own signs them."""

        def spoil(answer):
            token = jws.extract_compact(answer["id_token"].encode())
            claims = json.loads(token.payload) | changed
            claims = {name: value for name, value in claims.items() if name not in without}
            head = header or token.headers()
            answer["id_token"] = jwt.encode(head, claims, key or self.key, [head["alg"]])

        self.spoilers[TOKEN] = spoil


class _Relay(BaseHTTPRequestHandler):
    def do_GET(self):
        if page := self.server.pages.get(self.path):
            return self._answer(200, [("Content-Type", "text/html")], page.encode())
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with closing(HTTPConnection("127.0.0.1", self.server.site_port)) as site:
            site.request(self.command, self.path, sent, dict(self.headers))
            response = site.getresponse()
            body = response.read()
        if spoil := self.server.spoilers.get(self.path):
            spoil(answer := json.loads(body))
            body = json.dumps(answer).encode()
        return self._answer(response.status, response.getheaders(), body)

    do_POST = do_GET  # noqa: N815

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() != "content-length":
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def identity_provider(folder, service_url):
    with Provider(folder) as provider:
        (folder / "key.pem").write_bytes(provider.key.as_pem(private=True))
        script = Path(__file__).with_name("identity_site.py")
        command = [sys.executable, "-I", script, folder, f"{service_url}/login/sso/callback"]
        ending = partial(end_with_parent, os.getpid())
        with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=ending) as site:
            threading.Thread(target=provider.serve_forever, args=[0.05]).start()
            try:
                provider.site_port = int(site.stdout.readline())
                yield provider
            finally:
                provider.shutdown()
                site.kill()
