"""Recording files in and out: the registry of formats, and telling which files form a record."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ecgcodecs.errors import FormatError, UsageError
from ecgcodecs.formats import aecg, arrays, dicom, edf, fhir, ishne, muse, scp, sierra, table, wfdb
from ecgcodecs.formats.base import Exporter, Format
from ecgcodecs.formats.documents.strays import explain_document
from ecgcodecs.formats.facts import Facts
from ecgcodecs.formats.files import FileIndex, absolute, is_file, read_bytes, safe_name, size_of
from ecgcodecs.formats.table.dialect import is_bare_heading
from ecgcodecs.formats.upload import ZIP_SIGNATURES, unpack
from ecgcodecs.record import Record

__all__ = ["EXPORTERS", "FORMATS", "find_records", "format_of", "read", "safe_name", "unpack"]

# The first format that recognises a file reads it, so the loosest come last.
FORMATS: dict[str, Format] = {
    "dicom": dicom.Dicom(),
    "scp": scp.Scp(),
    "edf": edf.Edf(),
    "ishne": ishne.Ishne(),
    "mat": arrays.Mat(),
    "npy": arrays.Npy(),
    "wfdb": wfdb.Wfdb(),
    "fhir": fhir.Fhir(),
    "aecg": aecg.Aecg(),
    "muse": muse.Muse(),
    "sierra": sierra.Sierra(),
    "text-rows": table.Sideways(),
    "text": table.Table(),
}
EXPORTERS: dict[str, Exporter] = {
    "wfdb": wfdb.export,
    "edf": edf.export,
    "bdf": edf.export_bdf,
    "dicom": dicom.export,
    "fhir": fhir.export,
    "csv": table.export,
}

_HEAD_BYTES = 1 << 16
_HEADING_BYTES = 1 << 10
_NAMES_SHOWN = 5
_PACKERS = {
    b"\x1f\x8b\x08": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zX": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!": "RAR",
}


def read(
    *paths: str | os.PathLike[str],
    fs: float | None = None,
    unit: str | None = None,
    gain: float | None = None,
    ecg: Sequence[str] | None = None,
) -> Record:
    """The one record that these files form. Samples stay on disk until they are asked for.

    `fs`, `unit` and `gain` supply what the files do not state; see `Facts`. `ecg` names exactly the
    leads to take as ECG.
    """
    facts = Facts(fs, unit, gain)
    if not paths:
        raise UsageError("No file was given.")
    for path in paths:
        _require_file(Path(path))
    groups = find_records(map(absolute, paths))
    formats = [format_of(group[0]) for group in groups]
    records = [(f, group) for f, group in zip(formats, groups, strict=True) if f is not None]
    strays = [group[0] for f, group in zip(formats, groups, strict=True) if f is None]
    if not records:
        raise _refusal(strays)
    if len(records) > 1:
        names = [group[0].name for _, group in records]
        shown = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
        raise UsageError(f"These files hold {len(names)} records ({shown}); give one at a time.")
    file_format, (main, *named) = records[0]
    record = file_format.read(main, named, facts)
    if strays:
        raise FormatError(
            f"{strays[0].name} is not a part of the record in {main.name}. {_refusal(strays[:1])}"
        )
    assert record.original is not None
    original = replace(record.original, facts=facts.given())
    record = facts.calibrate(record if ecg is None else record.with_ecg(ecg))
    uploaded_bytes = sum(map(size_of, original.files.values()))
    return replace(record, original=original, uploaded_bytes=uploaded_bytes)


def find_records(paths: Iterable[str | os.PathLike[str]]) -> list[tuple[Path, ...]]:
    """The files of each record, main file first. A file that belongs to none stands alone."""
    given = {absolute(path): Path(path) for path in paths}
    index = FileIndex(given)
    companions = {
        path: file_format.companions(path, index)
        for path in index
        if (file_format := format_of(path))
    }
    claimed = {path for group in companions.values() for path in group}
    groups = {main: (main, *companions.get(main, ())) for main in index if main not in claimed}
    # Headers that claim each other must not make their files vanish.
    placed = {path for group in groups.values() for path in group}
    for main in index:
        if main not in placed:
            groups[main] = (main, *companions.get(main, ()))
            placed.update(groups[main])
    return [tuple(given[path] for path in group) for group in groups.values()]


def format_of(path: Path) -> Format | None:
    try:
        head = read_bytes(path, 0, _HEAD_BYTES) if is_file(path) else b""
    except FormatError:
        return None
    return next((f for f in FORMATS.values() if head and f.recognises(head)), None)


def _require_file(path: Path) -> None:
    if is_file(path):
        return
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on overlong names)
        raise UsageError(f"{path} is a folder; name the files of one record in it.")
    if os.path.exists(path):  # noqa: PTH110
        raise FormatError(f"{path} is not a regular file.")
    hint = f" Did you mean {path}.hea?" if is_file(Path(f"{path}.hea")) else ""
    raise FormatError(f"There is no file {path}.{hint}")


def _refusal(strays: list[Path]) -> FormatError:
    """Why files that no format recognised are no record. The name serves only as a hint here."""
    path = next((path for path in strays if path.suffix.lower() == ".hea"), strays[0])
    head = read_bytes(path, 0, 4)
    if not head:
        return FormatError(f"{path.name} is empty (0 bytes).")
    if head == b"ECGZ":
        return FormatError(
            f"{path.name} is an .ecgz, which is already compressed: "
            "decode it to get the recording back."
        )
    if head in ZIP_SIGNATURES:
        return FormatError(f"{path.name} is a zip; unpack it and name the files of one record.")
    if packer := next((name for magic, name in _PACKERS.items() if head.startswith(magic)), None):
        return FormatError(f"{path.name} is compressed with {packer}; unpack it, or send a zip.")
    if size_of(path) < _HEADING_BYTES and is_bare_heading(read_bytes(path, 0, _HEADING_BYTES)):
        return FormatError(f"{path.name} has a table's heading, but no rows of numbers under it.")
    known = ", ".join(known.title for known in FORMATS.values())
    return FormatError(
        explain_document(path.name, read_bytes(path, 0, _HEAD_BYTES))
        or wfdb.explain_stray(path)
        or f"{path.name} is not a recording in a format that can be read ({known})."
    )
