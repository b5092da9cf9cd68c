"""Fetches the public records from PhysioNet. docs/reference/benchmarks.md has their credits."""

import argparse
import hashlib
import sys
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote
from urllib.request import urlopen

from benchmarks.data import PUBLIC_DATA
from ecgcodecs.pipeline.output_files import atomic_file

PHYSIONET = "https://physionet.org/files"
_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = 60


class Source(NamedTuple):
    project: str
    records: Sequence[str]


_MITDB = """
100 101 102 103 104 105 106 107 108 109 111 112 113 114 115 116 117 118 119 121 122 123 124 200
201 202 203 205 207 208 209 210 212 213 214 215 217 219 220 221 222 223 228 230 231 232 233 234
"""
SOURCES = {
    "mitdb": Source("mitdb/1.0.0", _MITDB.split()),
    "ptbxl": Source("ptb-xl/1.0.3", [f"{number:05}_hr" for number in range(1, 101)]),
    "ludb": Source("ludb/1.0.1", [str(number) for number in range(1, 101)]),
    "svdb": Source("svdb/1.0.0", ["800"]),
    "nstdb": Source("nstdb/1.0.0", ["118e06"]),
    "cpsc2021": Source(
        "cpsc2021/1.0.0",
        ["data_21_7", "data_21_8", "data_21_9", "data_101_6", "data_101_8", "data_101_9"],
    ),
}


class DownloadError(Exception):
    pass


def _fetch(url: str) -> bytes:
    try:
        with urlopen(url, timeout=_TIMEOUT_S) as response:
            return response.read()
    except (OSError, ValueError, HTTPException) as error:
        raise DownloadError(f"Could not fetch {url}: {error}") from None


def _wanted_files(listing: str, source: Source) -> dict[str, tuple[str, str]]:
    """Each wanted file's name, with its path in the project and its SHA-256."""
    entries = [fields for line in listing.splitlines() if len(fields := line.split()) == 2]
    files: dict[str, tuple[str, str]] = {}
    # Where a name occurs twice, the deeper one is an old copy.
    for digest, path in sorted(entries, key=lambda entry: entry[1].count("/")):
        name = PurePosixPath(path).name
        if name.rpartition(".")[0] in source.records or name == "LICENSE.txt":
            files.setdefault(name, (path, digest))
    for name in (record + suffix for record in source.records for suffix in (".hea", ".dat")):
        if name not in files:
            raise DownloadError(f"{source.project}/{_CHECKSUMS} does not list {name}.")
    return files


def download(source: Source, folder: Path, base_url: str) -> int:
    """How many files were missing from `folder`. Files that are there are left as they are."""
    project = f"{base_url.rstrip('/')}/{source.project}"
    files = _wanted_files(_fetch(f"{project}/{_CHECKSUMS}").decode(errors="replace"), source)
    # Headers come last, so that an interrupted run leaves no record without its samples.
    names = sorted(files, key=lambda name: name.endswith(".hea"))
    missing = [name for name in names if not (folder / name).exists()]
    for name in missing:
        path, digest = files[name]
        data = _fetch(f"{project}/{quote(path)}")
        if hashlib.sha256(data).hexdigest() != digest:
            raise DownloadError(f"{project}/{path} does not match its published checksum.")
        with atomic_file(folder / name) as file:
            file.write(data)
    return len(missing)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.download", description=__doc__)
    parser.add_argument("databases", nargs="*", help=f"any of {', '.join(SOURCES)}; default all")
    parser.add_argument("--to", type=Path, default=PUBLIC_DATA, help="default: %(default)s")
    parser.add_argument("--base-url", default=PHYSIONET, help="a mirror of %(default)s")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.databases if name not in SOURCES]:
        parser.error(f"there is no database {unknown[0]!r}; choose from {', '.join(SOURCES)}")
    for name in options.databases or SOURCES:
        print(f"{name}: ", end="", flush=True)
        try:
            count = download(SOURCES[name], options.to / name, options.base_url)
        except (DownloadError, OSError) as error:
            print(f"{error}\nRun this again to continue.", file=sys.stderr)
            return 1
        print(f"{count} new files in {options.to / name}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
