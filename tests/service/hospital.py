"""A client of a running service, which remembers what it sent and checks what comes back."""

import http.client
import io
import json
import tempfile
from functools import cache
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from urllib3 import encode_multipart_formdata

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg

_RATE, _UV_PER_STEP = 250, 5
LOSSY = "max=10"


@cache
def _samples():
    lead = synthetic_ecg(seconds=60, rate=_RATE, leads=2).leads[0]
    return np.asarray(lead.digital, "<i2")


class Hospital:
    def __init__(self, service):
        self.service = service
        self.token = service.token("hospital")
        self.accepted = {}
        """For each job that got its 202: the files and the target."""
        self._serials = count()

    def recording(self, seconds=4):
        """The files of a WFDB record that is like no earlier one."""
        samples = np.resize(np.roll(_samples(), -7 * next(self._serials)), seconds * _RATE)
        header = f"rec 1 {_RATE} {len(samples)}\nrec.dat 16 {1000 // _UV_PER_STEP}/mV 16 0\n"
        return {"rec.hea": header.encode(), "rec.dat": samples.tobytes()}

    def submit(self, files=None, target="lossless"):
        """The id of the accepted job."""
        return self.upload(files, target).accepted()["id"]

    def upload(self, files=None, target="lossless", **headers):
        return Upload(self, files or self.recording(), target, headers)

    def get(self, path):
        connection = self.connect()
        connection.request("GET", f"/api/v1/{path}", headers=self.authorization)
        status, body = _answer(connection)
        assert status == 200, body
        return body

    def job(self, job_id):
        return json.loads(self.get(f"jobs/{job_id}"))

    def verify(self, *job_ids):
        """Downloads the jobs' results, and holds each against its upload."""
        listed, query = {}, "jobs"
        while query:
            page = json.loads(self.get(query))
            listed |= {job["id"]: job for job in page["results"]}
            query = page["next"] and f"jobs?{urlsplit(page['next']).query}"
        for job_id in job_ids:
            assert listed[job_id]["state"] == "succeeded", listed[job_id]
            self._verify(self.get(f"results/{listed[job_id]['result']}/blob"), job_id)

    def _verify(self, blob, job_id):
        files, target = self.accepted[job_id]
        if target == "lossless":
            with tempfile.TemporaryDirectory() as folder:
                ecgcodecs.decode_file(io.BytesIO(blob), folder, "original", threads=1)
                assert {path.name: path.read_bytes() for path in Path(folder).iterdir()} == files
        else:
            (lead,) = ecgcodecs.decode(blob).leads
            error = np.asarray(lead.digital, int) - np.frombuffer(files["rec.dat"], "<i2")
            assert 0 < _UV_PER_STEP * np.abs(error).max() <= 10

    @property
    def authorization(self):
        return {"Authorization": f"Bearer {self.token}"}

    def connect(self):
        return http.client.HTTPConnection(urlsplit(self.service.url).netloc, timeout=120)


class Upload:
    """A submission that can be left half sent."""

    def __init__(self, hospital, files, target, headers):
        self._hospital, self._asked = hospital, (files, target)
        fields = [("target", target), *(("files", file) for file in files.items())]
        body, media_type = encode_multipart_formdata(fields)
        self._body = io.BytesIO(body)
        self.connection = hospital.connect()
        headers |= {"Content-Type": media_type, "Content-Length": len(body)}
        self.connection.request("POST", "/api/v1/encode", None, hospital.authorization | headers)

    def send(self, size=None):
        self.connection.send(self._body.read(size))
        return self

    def answer(self):
        return _answer(self.send().connection)

    def accepted(self):
        status, body = self.answer()
        assert status == 202, body
        job = json.loads(body)
        self._hospital.accepted[job["id"]] = self._asked
        return job


def _answer(connection):
    try:
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()
