"""Trees of files on disk, for imports and exports."""

import os
import re
import subprocess

from tests.service.recordings import wfdb_files

RECORD = wfdb_files(seconds=4)
CSV = b"time (s),II (mV)\n" + b"".join(b"%.3f,%.2f\n" % (n / 250, n % 9 / 10) for n in range(500))


def write(root, files):
    for path, data in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(data)
    return root


def read(root):
    files = (path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def under(folder, files):
    return {f"{folder}/{name}": data for name, data in files.items()}


def awkward_files():
    """Each name as a recording, as an attachment, and as the folder of a record of two files."""
    stems = ["A:1", "ward\\bed", os.fsdecode(b"M\xfcller"), "case", "CASE", "\xe9", "e\u0301"]
    stems += ["x" * 251, "line\nbreak\r\x1b", "-rf *?", " ", "...", "..\\..\\up", "con", "#"]
    files = {
        "empty": b"",
        "empty.hea": b"",
        "Thumbs.db": b"\xd0\xcf",
        "a.zip": b"PK\x05\x06" + bytes(18),
    }
    for number, stem in enumerate(stems):
        files[f"{stem}.csv"] = CSV + b"2.000,%d\n" % number
        files[f"{stem}.pdf"] = b"%%PDF %d" % number
        files |= under(f"{stem}.dir", RECORD)
    return files


def manifest_holds(folder):
    command = ["sha256sum", "--check", "--strict", "--quiet", f"{folder.name}.sha256"]
    return subprocess.run(command, cwd=folder.parent, capture_output=True).returncode == 0


def counts(output):
    """The rows of a reconciliation that are not 0."""
    rows = re.findall(r"^(\S.*?)  +([1-9][\d,]*)$", output, re.MULTILINE)
    return {label: int(count.replace(",", "")) for label, count in rows}
