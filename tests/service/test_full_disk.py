"""`ecgservice serve` on a small disk of its own, filled by uploads and then by another program."""

import os
import re
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
import requests

from tests.service.hospital import Hospital
from tests.service.running import Service, wait_until

pytestmark = pytest.mark.slow

MB = 1_000_000
RESERVE = 8 * MB
PASSWORD = "a long enough password"


@pytest.fixture(scope="module")
def mounted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    mount = ["mount", "-t", "tmpfs", "-o", f"size={64 * MB}", "tmpfs", folder]
    if (done := subprocess.run(mount, capture_output=True, text=True)).returncode:
        pytest.skip(f"needs to mount a tmpfs: {done.stderr}")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(scope="module")
def hospital(mounted, tmp_path_factory):
    settings = {"ECG_DATA_DIR": str(mounted / "state"), "ECG_JOB_ATTEMPTS": "1"}
    with Service(tmp_path_factory.mktemp("full"), **settings).with_tables() as service:
        fields = {"username": "hospital", "password": PASSWORD, "repeated": PASSWORD}
        assert submit_form(service.setup_link, **fields).url == f"{service.url}/"
        yield Hospital(service)


def submit_form(url, **fields):
    with requests.Session() as browser:
        browser.trust_env = False
        token = re.search(r'csrfmiddlewaretoken" value="(\w+)', browser.get(url).text)[1]
        return browser.post(url, {"csrfmiddlewaretoken": token, **fields})


def call(hospital, method, path, headers=None, **content):
    with requests.Session() as session:
        session.trust_env = False
        url = hospital.service.url + path
        headers = hospital.authorization | (headers or {})
        return session.request(method, url, headers=headers, **content)


def attach(hospital, size):
    """A document, which takes as much room as it has bytes."""
    files = [("files", file) for file in hospital.recording().items()]
    files.append(("files", ("scan.pdf", b"%PDF-1.4\n" + os.urandom(size))))
    return call(hospital, "POST", "/api/v1/encode", files=files)


def readiness(hospital):
    answer = call(hospital, "GET", "/readyz")
    return answer.status_code, answer.json()["status"]


def free(folder):
    found = os.statvfs(folder)
    return found.f_bavail * found.f_frsize


def fill(folder):
    with (folder / "filler").open("ab", buffering=0) as filler, suppress(OSError):
        while True:
            filler.write(bytes(MB))
    assert free(folder) == 0


@contextmanager
def emptied_afterwards(folder):
    try:
        yield
    finally:
        (folder / "filler").unlink()


def test_uploads_stop_at_the_reserve_and_deleting_lets_them_go_on(hospital, mounted):
    unsent = hospital.upload({"scan.pdf": bytes(12 * MB)}).connection.getresponse()
    assert (unsent.status, b"has room for an upload of" in unsent.read()) == (507, True)
    head = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.pdf"\r\n\r\n'
    chunks = iter([head, *[bytes(MB)] * 20, b"\r\n--b--\r\n"])
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    assert call(hospital, "POST", "/api/v1/batches", form, data=chunks).status_code == 507
    assert readiness(hospital) == (200, "ok")

    jobs = []
    for size in (2 * MB, 200_000):
        while (answer := attach(hospital, size)).status_code == 202:
            jobs.append(answer.json())
            wait_until(lambda: hospital.job(jobs[-1]["id"])["state"] == "succeeded")
        assert (answer.status_code, answer.json()["code"]) == (507, "storage_full")
    assert readiness(hospital) == (503, "disk full")
    assert RESERVE <= free(mounted) < RESERVE + 2 * MB

    for job in jobs:
        assert call(hospital, "DELETE", f"/api/v1/records/{job['record']}").status_code == 204
    assert readiness(hospital) == (200, "ok")
    assert attach(hospital, MB).status_code == 202


def test_on_a_disk_that_another_program_has_filled_all_but_new_data_works(hospital, mounted):
    service = hospital.service
    kept, doomed = hospital.upload().accepted(), attach(hospital, MB).json()
    wait_until(lambda: hospital.job(doomed["id"])["state"] == "succeeded")
    service.stop()
    service.start("--no-worker")
    waiting = hospital.submit()
    service.stop()
    ballast = mounted / "state" / "ballast"
    whole = ballast.stat().st_size

    with emptied_afterwards(mounted):
        fill(mounted)
        service.start()
        fill(mounted)
        page = submit_form(f"{service.url}/login", username="hospital", password=PASSWORD)
        assert (page.url, "disk is full" in page.text) == (f"{service.url}/", True)
        hospital.verify(kept["id"])
        assert hospital.upload().answer()[0] == 507
        assert readiness(hospital) == (503, "disk full")
        time.sleep(1)
        assert hospital.job(waiting)["state"] == "queued"
        assert call(hospital, "DELETE", f"/api/v1/records/{doomed['record']}").status_code == 204

    wait_until(lambda: hospital.job(waiting)["state"] != "queued")
    wait_until(lambda: hospital.job(waiting)["finished_at"])
    hospital.verify(waiting)
    assert readiness(hospital) == (200, "ok")
    wait_until(lambda: ballast.stat().st_size == whole)
