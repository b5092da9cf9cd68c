"""Saying why a path is no recording."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ecgcodecs.errors import FormatError, UsageError
from ecgcodecs.formats.base import HEAD_BYTES, Format
from ecgcodecs.formats.table.dialect import is_bare_heading
from ecgcodecs.formats.wfdb import explain_stray
from ecgcodecs.parsing.documents.source import opening
from ecgcodecs.parsing.documents.xml_tree import root_name
from ecgcodecs.parsing.files import is_file, read_bytes, size_of
from ecgcodecs.parsing.tars import packing_of
from ecgcodecs.parsing.zips import OFFICE, ZIP_SIGNATURES, document_kind
from ecgcodecs.reading.foreign import foreign_format

_HEADING_BYTES = 1 << 10
_JSON = re.compile(rb'(?:\[\s*)*+\{\s*["}]|\[\s*[-\d\["\]]')
_KINDS = "HL7 aECG, GE MUSE, GE CardioSoft, Philips Sierra and Schiller"


def require_file(path: Path) -> None:
    if is_file(path):
        return
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on overlong names)
        raise UsageError(f"{path} is a folder; name the files of one record in it.")
    if os.path.exists(path):  # noqa: PTH110
        raise FormatError(f"{path} is not a regular file.")
    hint = f" Did you mean {path}.hea?" if is_file(Path(f"{path}.hea")) else ""
    raise FormatError(f"There is no file {path}.{hint}")


def refusal(strays: list[Path], formats: Iterable[Format]) -> FormatError:
    """Why files that no format recognised are no record. The name serves only as a hint here."""
    path = next((path for path in strays if path.suffix.lower() == ".hea"), strays[0])
    head = read_bytes(path, 0, HEAD_BYTES)
    if not head:
        return FormatError(f"{path.name} is empty (0 bytes).")
    if head.startswith(b"ECGZ"):
        return FormatError(
            f"{path.name} is an .ecgz, which is already compressed: "
            "decode it to get the recording back."
        )
    if foreign := foreign_format(path, head):
        return FormatError(foreign.refusal(path.name))
    if head.startswith(ZIP_SIGNATURES):
        if kind := document_kind(path):
            advice = (
                "save a table of samples as .xlsx or CSV"
                if kind == OFFICE
                else "it holds no recording"
            )
            return FormatError(f"{path.name} is {kind}; {advice}.")
        return FormatError(f"{path.name} is a zip; unpack it and name the files of one record.")
    if packing := packing_of(head):
        return FormatError(
            f"{path.name} is packed with {packing}; unpack it and name the files of one record."
        )
    if explained := _explain_document(path.name, head):
        return FormatError(explained)
    if size_of(path) < _HEADING_BYTES and is_bare_heading(read_bytes(path, 0, _HEADING_BYTES)):
        return FormatError(f"{path.name} has a table's heading, but no rows of numbers under it.")
    known = ", ".join(known.title for known in formats)
    return FormatError(
        explain_stray(path)
        or f"{path.name} is not a recording in a format that can be read ({known})."
    )


def _explain_document(name: str, head: bytes) -> str | None:
    content, root = opening(head), root_name(head)
    if root and b"http://hl7.org/fhir" in content:
        return f"{name} is FHIR in XML; FHIR can be read only as JSON."
    if root:
        return f"{name} is XML with the root <{root}>; of XML, only {_KINDS} can be read."
    if content.startswith(b"<?xml"):
        return f"{name} starts as XML, but no root element follows."
    if _JSON.match(content):
        return f"{name} is JSON, but not a FHIR Observation or Bundle with sampled data."
    if re.search(rb'"(resourceType|valueSampledData)"\s*:', content):
        return f"{name} looks like FHIR, but has other text before the JSON; remove that."
    return None
