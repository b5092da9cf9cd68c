"""The service behind nginx with TLS, configured as the guide shows, and called with curl."""

import json
import os
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from tests.guide import GUIDE
from tests.needs import require
from tests.service.recordings import unzipped, wfdb_files
from tests.service.running import Service, wait_until
from tests.service.servers import Server

pytestmark = pytest.mark.slow

HOST, CLIENT, PASSWORD = "ecg.example.org", "127.0.0.9", "correct horse battery"
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Nginx(Server):
    """Only the two ports and the folders differ from the guide."""

    def __init__(self, service, service_port):
        self.service, self.service_port = service, service_port

    def prepare(self):
        self.program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
        require(self.program and shutil.which("openssl") and shutil.which("curl"), "needs nginx")
        self.url = f"https://{HOST}:{self.port}"
        new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        files = ["-keyout", "key.pem", "-out", "certificate.pem"]
        name = ["-subj", f"/CN={HOST}", "-addext", f"subjectAltName=DNS:{HOST}"]
        assert self.spawn("openssl", "req", "-x509", *new_key, *files, *name).wait() == 0
        (site,) = re.findall(r"```nginx\n(.*?)```", (GUIDE / "operate.md").read_text(), re.S)
        for shown, here in {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            "127.0.0.1:8000": f"127.0.0.1:{self.service_port}",
            "/etc/ssl/ecgservice": self.folder,
            "/var/log/nginx": self.folder,
        }.items():
            assert shown in site
            site = site.replace(shown, str(here))
        folders = "".join(f"{kind}_temp_path {kind};" for kind in TEMPORARY)
        main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
        (self.folder / "nginx.conf").write_text(
            f"{main} http {{ access_log off; {folders}\n{site} }}"
        )

    def command(self):
        return [self.program, "-e", "stderr", "-p", self.folder, "-c", "nginx.conf"]

    def answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def curl(self, path, *arguments):
        """The last answer's status, headers and body. The cookies are kept."""
        command = ["curl", "-sS", "--noproxy", "*", "--max-time", "100", "--interface", CLIENT]
        command += ["--resolve", f"{HOST}:{self.port}:127.0.0.1", "--cacert", "certificate.pem"]
        command += ["-b", "cookies", "-c", "cookies", "-w", "%{stderr}%{http_code} %{header_json}"]
        command += [*arguments, self.url + path.removeprefix(self.url)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr
        status, _, headers = done.stderr.partition(b" ")
        return int(status), json.loads(headers), done.stdout

    def submit(self, path, *fields):
        """As a browser sends the form of this page."""
        token = re.search(rb'"csrfmiddlewaretoken" value="(\w+)"', self.curl(path)[2])[1].decode()
        form = [
            part for field in (f"csrfmiddlewaretoken={token}", *fields) for part in ("-F", field)
        ]
        return self.curl(path, "-H", f"Origin: {self.url}", "-e", self.url + path, *form)


@pytest.fixture(scope="module")
def nginx(tmp_path_factory):
    settings = {"ECG_ALLOWED_HOSTS": HOST, "ECG_BEHIND_TLS": "1", "ECG_MAX_UPLOAD_MB": "5"}
    service = Service(tmp_path_factory.mktemp("proxied"), **settings).with_tables()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    service.start("--port", str(port))
    with ExitStack() as stack:
        stack.callback(service.stop)
        nginx = stack.enter_context(Nginx(service, port))
        assert service.setup_link.startswith(f"https://{HOST}/setup/")
        nginx.setup_path = urlsplit(service.setup_link).path
        fields = ["username=alice", f"password={PASSWORD}", f"repeated={PASSWORD}"]
        nginx.first_login = nginx.submit(nginx.setup_path, *fields)
        yield nginx


@pytest.fixture(scope="module")
def api(nginx):
    bearer = f"Authorization: Bearer {nginx.service.token('alice')}"

    def call(path, *arguments, status=200):
        path = path if path.startswith("https:") else f"/api/v1/{path}"
        answered, headers, body = nginx.curl(path, "-H", bearer, *arguments)
        assert answered == status, body
        return json.loads(body) if "json" in headers["content-type"][0] else body

    return call


@pytest.fixture(scope="module")
def recording(nginx):
    """Its files, which are too large for nginx's own default limit, and their form fields."""
    files = wfdb_files(seconds=20)
    files["notes.bin"] = os.urandom(2_000_000)
    for name, data in files.items():
        (nginx.folder / name).write_bytes(data)
    return files, [f"files=@{name}" for name in files]


@pytest.mark.parametrize(
    "framing", [[], ["-H", "Transfer-Encoding: chunked"]], ids=["length", "chunks"]
)
def test_the_main_job(api, recording, framing):
    files, fields = recording
    form = [part for field in fields for part in ("-F", field)]
    batch = api("batches", "-H", "Prefer: wait=90", *framing, *form, status=202)
    (job,) = batch["jobs"]
    assert job["state"] == "succeeded"
    assert api(f"results/{job['result']}/report")["overall"]["max_uv"] == 0
    assert unzipped(api(f"results/{job['result']}/decode")).items() < files.items()
    assert unzipped(api(f"batches/{batch['id']}/original")) == files


def test_the_service_itself_refuses_uploads(nginx, api):
    (nginx.folder / "large").write_bytes(bytes(6_000_000))
    for framing in "Expect:", "Transfer-Encoding: chunked":
        refusal = api("encode", "-H", framing, "-F", "files=@large", status=413)
        assert refusal["code"] == "upload_too_large"


def test_cookies_are_secure_and_a_browser_can_upload(nginx, recording):
    status, headers, _ = nginx.first_login
    cookies = {cookie.partition("=")[0]: cookie for cookie in headers["set-cookie"]}
    assert (status, sorted(cookies)) == (302, ["csrftoken", "ecg_session"])
    assert all("; Secure" in cookie and "SameSite=Lax" in cookie for cookie in cookies.values())
    assert "HttpOnly" in cookies["ecg_session"]
    assert "max-age=31536000" in headers["strict-transport-security"][0]
    status, headers, _ = nginx.submit("/", "quality=identical", *recording[1])
    assert status == 302
    assert nginx.curl(headers["location"][0])[0] == 200
    assert nginx.curl("/sample", "-d", "", "-H", "Origin: https://other.example.org")[0] == 403


def test_the_audit_log_has_the_clients_address_whatever_it_claims(api):
    claims = ["X-Forwarded-For: 192.0.2.1", "X_Forwarded_For: 192.0.2.2", "X-Forwarded-Proto: http"]
    api("records", *(part for claim in claims for part in ("-H", claim)))
    events = [event for event in api("team/audit")["results"] if event["route"]]
    assert {event["address"] for event in events} == {CLIENT}


def test_links_have_the_public_name_and_the_proxys_log_has_no_secret(nginx, api):
    asked = ["--json", json.dumps({"username": "bob", "role": "member"})]
    member = api("team/members", *asked, status=201)
    link = api(f"team/members/{member['id']}/password-link", "-X", "POST", status=201)["url"]
    assert link.startswith(f"{nginx.url}/password/")
    assert nginx.curl(link)[0] == 200
    following = api("team/audit?limit=1")["next"]
    assert following.startswith(f"{nginx.url}/api/v1/team/audit?")
    assert api(following)["results"]

    nginx.curl("/enter/Meier")
    nginx.curl("/login/sso/callback?code=Meier")
    nginx.curl("/healthz?q=Meier", "-e", link)
    wait_until(lambda: "/healthz" in (nginx.folder / "ecgservice.log").read_text())
    logs = "".join(path.read_text() for path in nginx.folder.glob("*log"))
    for secret in link.rpartition("/")[2], nginx.setup_path, "Meier":
        assert secret not in logs
