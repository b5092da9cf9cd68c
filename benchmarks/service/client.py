"""The REST API as a hospital's system calls it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import requests

from benchmarks.measuring import BrokenPromiseError

_WAIT_S = 300


class Client:
    def __init__(self, url: str, token: str) -> None:
        self._root = f"{url}/api/v1/"
        self._session = requests.Session()
        self._session.trust_env = False
        self._session.headers["Authorization"] = f"Bearer {token}"

    def close(self) -> None:
        self._session.close()

    def get(self, path: str, **query: Any) -> requests.Response:
        return self._call("GET", path, params=query)

    def post(self, path: str, body: Any) -> requests.Response:
        return self._call("POST", path, json=body)

    def submit(
        self, files: Iterable[Path] = (), call: str = "encode", wait: bool = False, **fields: str
    ) -> Any:
        parts = [("files", (path.name, path.read_bytes())) for path in files]
        named = [(name, (None, value)) for name, value in fields.items()]
        prefer = {"Prefer": f"wait={_WAIT_S}"} if wait else {}
        return self._call("POST", call, files=[*parts, *named], headers=prefer).json()

    def encode(self, files: Iterable[Path] = (), **fields: str) -> Any:
        """The job, which has succeeded by the time that the answer comes."""
        return succeeded(self.submit(files, "encode", True, **fields))

    def _call(self, method: str, path: str, **more: Any) -> requests.Response:
        url = path if path.startswith(self._root) else self._root + path
        response = self._session.request(method, url, timeout=2 * _WAIT_S, **more)
        if not response.ok:
            raise BrokenPromiseError(f"{method} {path}: {response.status_code} {response.text}")
        return response


def succeeded(job: Any) -> Any:
    if job["state"] != "succeeded":
        raise BrokenPromiseError(f"A job is {job['state']}: {job['error']}")
    return job


def files_of(header: Path) -> list[Path]:
    return [header, header.with_suffix(".dat")]
