"""Takes a few rows out of a backup of either database, without restoring it.

Apart from the staged pieces, it names only tables and columns that release 0.1.0 had too.
"""

import codecs
import sqlite3
import subprocess
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import UUID

from django.core.management import CommandError
from django.db import connection

from ecgservice.archive.storage import staging
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.server.backups import vendor_of
from ecgservice.streams.models import Block

_ASKED_AT_ONCE = 500
_BINARY_COLUMNS = ("data", "report")


class BackupReader:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            # Besides, closing the live file here would release SQLite's locks on it.
            if connection.vendor == "sqlite" and path.samefile(connection.settings_dict["NAME"]):
                raise CommandError(f"{path} is the live database, not a backup of it.")
            self._vendor = vendor_of(path)
        except OSError as error:
            raise CommandError(f"Cannot read {path}: {error.strerror}.") from None
        if self._vendor is None:
            raise CommandError(f"{path} is no backup of a SQLite or PostgreSQL database.")

    def files(self, sha256s: Collection[str]) -> Iterator[tuple[str, Path]]:
        """Pieces come in any order. A blob that lacks some comes last, with holes."""
        found = self._rows("archive_blob", ("sha256", "id", "size", "piece_size"), sha256s)
        blobs = {key: (sha256, int(size), int(step)) for sha256, key, size, step in found}
        tables = ["archive_blobpiece", *filter(self._has_table, ["archive_stagedpiece"])]
        columns = "blob_id", "number", "data"
        pieces = (row for table in tables for row in self._rows(table, columns, blobs))
        written = Counter[str]()
        with scratch_folder() as folder:
            paths = {key: folder / str(number) for number, key in enumerate(blobs)}
            for key, number, data in pieces:
                sha256, size, step = blobs[key]
                if not 0 <= int(number) * step < size:
                    continue
                length = min(step, size - int(number) * step)
                paths[key].touch()
                with paths[key].open("r+b") as file:
                    file.seek(int(number) * step)
                    written[key] += file.write(staging.unpack(data, length)[:step])
                if written[key] >= size:
                    yield sha256, paths[key]
                    paths[key].unlink(missing_ok=True)
            yield from ((blobs[key][0], path) for key, path in paths.items() if path.exists())

    def reports(self, results: Collection[UUID]) -> Iterator[tuple[UUID, bytes]]:
        for key, report in self._rows("archive_result", ("id", "report"), self._keys(results)):
            yield UUID(key), report

    def blocks(self, streams: Collection[UUID]) -> Iterator[Block]:
        columns = "stream_id", "number", "stop", "data", "sha256"
        for key, number, stop, data, sha256 in self._rows(
            "streams_block", columns, self._keys(streams)
        ):
            place = {"stream_id": UUID(key), "number": int(number), "stop": int(stop)}
            yield Block(**place, data=data, sha256=sha256)

    def _has_table(self, table: str) -> bool:
        if self._vendor == "sqlite":
            return any(self._rows("sqlite_master", ["name"], [table]))
        with suppress(ValueError):
            return any(line.startswith(b"COPY ") for line in self._dump_of(table))
        return False

    def _keys(self, ids: Collection[UUID]) -> set[str]:
        return {each.hex if self._vendor == "sqlite" else str(each) for each in ids}

    def _rows(self, table: str, columns: Sequence[str], keys: Collection[str]) -> Iterator[Any]:
        """Those whose first column is one of `keys`."""
        read = self._sqlite_rows if self._vendor == "sqlite" else self._dumped_rows
        try:
            yield from read(table, columns, keys) if keys else ()
        except (sqlite3.Error, ValueError, IndexError) as error:
            raise CommandError(f"{self.path} cannot be read: {error}.") from None

    def _sqlite_rows(
        self, table: str, columns: Sequence[str], keys: Collection[str]
    ) -> Iterator[Any]:
        names = ", ".join(f"CAST({c} AS BLOB)" if c in _BINARY_COLUMNS else c for c in columns)
        address, remaining = f"{self.path.resolve().as_uri()}?immutable=1", iter(keys)
        with closing(sqlite3.connect(address, uri=True)) as database:
            while some := list(islice(remaining, _ASKED_AT_ONCE)):
                among = f"{columns[0]} IN ({', '.join('?' * len(some))})"
                yield from database.execute(f"SELECT {names} FROM {table} WHERE {among}", some)

    def _dumped_rows(
        self, table: str, columns: Sequence[str], keys: Collection[str]
    ) -> Iterator[Any]:
        """Reads the text format of COPY, in which a row is a line and a tab ends each value."""
        lines = self._dump_of(table)
        head = next((line for line in lines if line.startswith(b"COPY ")), None)
        if head is None:
            raise ValueError(f"it has no table {table}")
        names = head.decode().rpartition("(")[2].partition(")")[0].replace('"', "").split(", ")
        places = [names.index(column) for column in columns]
        for line in lines:
            values = line.rstrip(b"\n").split(b"\t")
            if len(values) == len(names) and values[places[0]].decode() in keys:
                yield [
                    _bytea(values[at]) if column in _BINARY_COLUMNS else values[at].decode()
                    for column, at in zip(columns, places, strict=True)
                ]

    def _dump_of(self, table: str) -> Iterator[bytes]:
        command = ["pg_restore", "--data-only", f"--table={table}", "--file=-"]
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    [*command, self.path.resolve()], stdout=subprocess.PIPE, stderr=errors
                )
            except FileNotFoundError:
                raise ValueError(
                    "pg_restore, of PostgreSQL's client programs, is missing"
                ) from None
            with process:
                yield from process.stdout or ()
            if process.returncode:
                errors.seek(0)
                raise ValueError(errors.read().decode(errors="replace").strip())


def _bytea(value: bytes) -> bytes:
    """COPY doubles each backslash. The server's `bytea_output` chose between the two forms."""
    if value.startswith(b"\\\\x"):
        return bytes.fromhex(value[3:].decode())
    for _ in range(2):
        value = codecs.decode(value, "unicode_escape").encode("latin-1")
    return value
