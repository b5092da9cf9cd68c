"""Runs schemathesis against a served instance, with the ids of things that exist."""

import json
import subprocess
import sys

import requests

from tests.service.recordings import LIVE, live_samples, wfdb_files

# A schema cannot say which targets, codecs and recordings are good, so a refusal is no mismatch.
_NOT_CHECKED = "positive_data_acceptance"


class Api(requests.Session):
    def __init__(self, service, token):
        super().__init__()
        self.url, self.token, self.trust_env = f"{service.url}/api/v1", token, False
        self.headers["Authorization"] = f"Bearer {token}"

    def request(self, method, url, **arguments):
        return super().request(method, f"{self.url}/{url}", timeout=200, **arguments)

    def submit(self, path="encode", files=None, headers=None, **fields):
        parts = [("files", file) for file in (files or {}).items()]
        return self.post(path, files=parts, data=fields, headers=headers)

    def finish(self, path="encode", files=None, **fields):
        response = self.submit(path, files, {"Prefer": "wait=180"}, **fields)
        assert response.status_code == 202, response.text
        return response.json()


def fuzz(api, folder, *arguments):
    """The finished process, whose output says what it found."""
    lines = ["[checks.negative_data_rejection]", 'expected-statuses = ["4xx"]']
    for pattern, place, thing in _things(api):
        lines += ["[[operations]]", f"include-name-regex = {json.dumps(pattern)}"]
        lines.append(f'parameters = {{ "{place}" = {json.dumps(thing)} }}')
    (folder / "schemathesis.toml").write_text("\n".join(lines))
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/schema"),
        *("--header", f"Authorization: Bearer {api.token}", "--max-redirects", "0"),
        *("--checks", "all", "--exclude-checks", _NOT_CHECKED, "--no-shrink"),
        *("--generation-database", "none", "--suppress-health-check", "all", *arguments),
    ]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def _things(api):
    """Which operations get which id. What is deleted or closed is not what the others read."""
    files = wfdb_files(seconds=8)
    job = api.finish(files=files, target="rms=20", codec="codebook")
    spare, doomed = api.finish(record=job["record"]), api.finish(files=files)
    failed = api.finish(record=job["record"], target="ratio=9000")
    comparison = api.finish("comparisons", record=job["record"], target="noise")
    streams = [api.post("streams", json=LIVE).json()["id"] for _ in range(2)]
    for stream in streams:
        api.post(
            f"streams/{stream}/blocks", json={"number": 0, "samples": live_samples(4).tolist()}
        )
    members = [api.post("team/members", json={"username": name}).json()["id"] for name in "ab"]
    token = api.post("team/tokens", json={}).json()["id"]
    for pattern, thing in {
        "DELETE .*/records/": doomed["record"],
        "DELETE .*/results/": spare["result"],
        "GET .*/records/": job["record"],
        "GET .*/results/": job["result"],
        "GET .*/jobs/": job["id"],
        "POST .*/jobs/": failed["id"],
        "GET .*/comparisons/": comparison["id"],
        "GET .*/streams/|POST .*/blocks": streams[0],
        "POST .*/close|DELETE .*/streams/": streams[1],
        "(GET|PATCH|POST) .*/members/": members[0],
        "DELETE .*/members/": members[1],
        "DELETE .*/tokens/": token,
    }.items():
        yield pattern, "path.id", thing
    yield "POST .*/(encode|comparisons)", "body.record", job["record"]
    yield "POST .*/batches", "body.record", [job["record"]]
