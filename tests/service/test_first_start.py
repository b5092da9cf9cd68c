"""The service while its codecs are compiled. A stand-in does that, and ends when it is told to."""

import json
import re
import shutil

import numba
import pytest

import ecgcodecs
from ecgcodecs import warm
from ecgservice import preparation
from ecgservice.archive.integrity.checking import checking
from ecgservice.archive.models import Damage, Job, StoredRecord
from ecgservice.server import kernels
from tests.service.hospital import LOSSY, Hospital
from tests.service.recordings import CSV, wfdb_files
from tests.service.running import Service, wait_until
from tests.service.working import run_job

STAND_IN = '''
from pathlib import Path
from ecgcodecs import warm
from ecgservice.cli import main

here = Path(__file__).parent
warm._stamp = lambda part: here / f"{part}.stamp"
warm.thread_count = lambda _: 2
warm._RUN_PART = f"""
import os, select, sys
with open("{here}/started", "a") as log:
    print(sys.argv[1], file=log)
while not os.path.exists("{here}/finish-" + sys.argv[1]):
    if select.select([0], [], [], 0.05)[0]:
        sys.exit(1)
"""
main()
'''


def get(hospital, path):
    connection = hospital.connect()
    connection.request("GET", path)
    answer = connection.getresponse()
    assert answer.status == 200
    return answer.read().decode()


@pytest.mark.slow
def test_pages_and_uploads_come_first_and_each_job_starts_with_its_codec(tmp_path, request):
    def finish(*parts):
        for part in parts:
            (tmp_path / f"finish-{part}").touch()

    def spawned(folder, *arguments):
        service = Service(folder, ECG_DATA_DIR=str(tmp_path / "state"))
        service.program = tmp_path / "stand_in.py"
        service.spawn(arguments)
        request.addfinalizer(service.kill)
        return service

    warm.fill_kernel_cache()
    (tmp_path / "stand_in.py").write_text(STAND_IN)
    service = spawned(tmp_path, "serve", "--port", "0")
    service.url = wait_until(lambda: re.search(r"Serving on (\S+)/ ", service.log))[1]
    hospital = Hospital(service)
    assert "codecs are being prepared" in get(hospital, "/login")
    assert json.loads(get(hospital, "/readyz")) == {"status": "ok", "codecs": "preparing"}
    assert sorted((tmp_path / "started").read_text().split()) == ["lossless", "transform"]
    lossy, exact = hospital.submit(target=LOSSY), hospital.submit()
    (tmp_path / "second").mkdir()
    second = spawned(tmp_path / "second", "serve", "--port", "0", "--no-worker")
    wait_until(lambda: "Serving on" in second.log)
    assert [hospital.job(job)["started_at"] for job in (lossy, exact)] == [None, None]

    finish("lossless")
    wait_until(lambda: hospital.job(exact)["finished_at"])
    assert f"The job {lossy} waits for its codec" in service.log
    finish("transform", "predictive")
    wait_until(lambda: hospital.job(lossy)["finished_at"])
    hospital.verify(exact, lossy)
    assert "codecs are being prepared" in get(hospital, "/login")

    finish(*warm.available_codecs())
    wait_until(lambda: all("codecs are ready" in each.log for each in (service, second)))
    assert "codecs" not in get(hospital, "/login") + get(hospital, "/readyz")
    started = (tmp_path / "started").read_text().split()
    assert sorted(started) == sorted(["lossless", *warm.available_codecs()])


@pytest.fixture
def uncompiled(monkeypatch):
    """Makes a function of the library call a kernel that no cache has, while a part is pending."""
    kernels.guard()
    preparation.folder().mkdir()
    pending = preparation.folder() / "dct"
    pending.touch()

    def double(number):
        return 2 * number

    def patch(name):
        double.__module__ = "ecgcodecs.example"
        kernel, function = numba.njit(double), getattr(ecgcodecs, name)
        monkeypatch.setattr(ecgcodecs, name, lambda *a, **k: kernel(1) and function(*a, **k))
        return pending.unlink

    yield patch
    shutil.rmtree(preparation.folder())


def test_a_request_that_would_compile_is_asked_to_come_back(api, uncompiled):
    result = api.result(wfdb_files(seconds=4))
    finish = uncompiled("decode_file")
    answer = api.get(f"{result}/decode")
    assert (answer.status_code, answer.json()["code"]) == (503, "codecs_preparing")
    assert answer["Retry-After"] == "10"
    with checking(decode=True) as checker, pytest.raises(preparation.PreparingError):
        checker.check(StoredRecord.objects.get())
    assert not Damage.objects.exists()
    finish()
    assert api.get(f"{result}/decode").status_code == 200


def test_an_upload_that_cannot_be_read_yet_is_taken_and_its_job_keeps_its_attempts(api, uncompiled):
    finish = uncompiled("read")
    job = api.encode({"a.csv": CSV})["id"]
    assert Job.objects.values_list("state", "attempts").get() == ("queued", 0)
    finish()
    run_job(job)
    assert Job.objects.get().state == "succeeded"
