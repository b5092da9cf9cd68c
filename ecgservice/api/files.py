"""Sends a file a block at a time, with the validators and byte ranges of RFC 9110."""

import base64
import io
import json
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

from django.http import HttpResponseBase, HttpResponseNotModified, StreamingHttpResponse
from django.utils.http import content_disposition_header, parse_etags
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework.request import Request

from ecgservice.archive.storage.blobs import read_ahead
from ecgservice.archive.storage.bundles import sendable
from ecgservice.archive.storage.recent import Label
from ecgservice.archive.viewing.downloads import Download
from ecgservice.gate.problems import problem

BINARY, ZIP = "application/octet-stream", "application/zip"
_BLOCK_BYTES = 1 << 18
_MOST_NOTE_BYTES = 2000
_ONE_RANGE = re.compile(r"bytes=(?:([0-9]{1,30})-([0-9]{0,30})|-([0-9]{1,30}))", re.IGNORECASE)
_CONDITIONS = {
    "Range": "One range of bytes, such as `bytes=1000-`. Anything else gives the whole file.",
    "If-Range": "An ETag. Should the file have another, all of it is sent.",
    "If-None-Match": "ETags that the caller has. A match gives 304.",
    "If-Match": "ETags that the caller accepts. No match gives 412.",
}


def send_decoded(request: Request, download: Download) -> HttpResponseBase:
    """With the headers that give its format and its notes."""
    label, file = _opened(request, download)
    sha256 = label.fingerprint.sha256
    response = send_file(request, file, label.name, sha256)
    response["ECG-Format"] = label.format
    return with_notes(response, [*download.notes, *label.notes])


def with_notes(response: HttpResponseBase, all_notes: Sequence[str]) -> HttpResponseBase:
    notes = list(all_notes)
    # Proxies refuse long headers.
    while len(json.dumps(notes)) > _MOST_NOTE_BYTES:
        notes.pop()
    if left := len(all_notes) - len(notes):
        notes.append(f"{left} more did not fit here; ecgz decode prints all notes.")
    response["ECG-Notes"] = json.dumps(notes)
    return response


def send_as(request: Request, download: Download, name: str, content_type: str) -> HttpResponseBase:
    label, file = _opened(request, download)
    return send_file(request, file, name, label.fingerprint.sha256, content_type)


def send_file(
    request: Request,
    file: IO[bytes],
    name: str,
    sha256: str,
    content_type: str | None = None,
) -> HttpResponseBase:
    """Closes the file. Its ETag is its SHA-256."""
    try:
        response = _answer(request, file, f'"{sha256}"')
    except BaseException:
        file.close()
        raise
    if response.streaming:
        printable = "".join(filter(str.isprintable, sendable(name)))
        response["Content-Type"] = content_type or (ZIP if name.endswith(".zip") else BINARY)
        response["Content-Disposition"] = content_disposition_header(True, printable) or ""
        response["Repr-Digest"] = f"sha-256=:{base64.b64encode(bytes.fromhex(sha256)).decode()}:"
    else:
        file.close()
    if response.status_code < 400:
        response["ETag"] = f'"{sha256}"'
    return response


def unmet_condition(request: Request, etag: str) -> HttpResponseBase | None:
    wanted = request.headers.get("If-Match")
    if wanted and not {"*", etag} & set(parse_etags(wanted)):
        return problem(412, "precondition_failed", f"The file's ETag is {etag}.")
    if {"*", etag, f"W/{etag}"} & set(parse_etags(request.headers.get("If-None-Match", ""))):
        return HttpResponseNotModified(headers={"ETag": etag})
    return None


def download_schema(content: dict[str, Any], parameters: list[Any]) -> Any:
    """Describes a GET that answers with `send_file`, given a schema for each media type."""
    responses: dict[Any, Any] = {304: OpenApiResponse(description="The caller's copy is current.")}
    for media, schema in content.items():
        responses[200, media] = OpenApiResponse(schema, "The whole file.")
        if media != "application/json":
            responses[206, media] = OpenApiResponse(bytes, "The range that was asked for.")
    headers = [OpenApiParameter(n, str, "header", description=d) for n, d in _CONDITIONS.items()]
    etag = OpenApiParameter(
        "ETag", str, "header", True, "The SHA-256 of the whole file.", response=[200, 206, 304]
    )
    span = OpenApiParameter("Content-Range", str, "header", True, response=[206])
    return extend_schema(parameters=[*parameters, *headers, etag, span], responses=responses)


def _opened(request: Request, download: Download) -> tuple[Label, IO[bytes]]:
    """Only an answer with the whole file reads the archive each time, and so meets any damage."""
    if label := download.known_label():
        etag, span = f'"{label.fingerprint.sha256}"', None
        if request.method == "HEAD" or unmet_condition(request, etag):
            span = range(0)
        else:
            span = _asked_range(request, etag, label.fingerprint.size)
        if span is not None and (file := download.open_part(label, span)):
            return label, file
    return download.make()


def _answer(request: Request, file: IO[bytes], etag: str) -> HttpResponseBase:
    size = file.seek(0, io.SEEK_END)
    if request.method == "POST":
        return _part(file, range(size))
    if unmet := unmet_condition(request, etag):
        return unmet
    span = _asked_range(request, etag, size)
    if span is None:
        response = _part(file, range(size), with_body=request.method != "HEAD")
    elif span:
        response = _part(file, span)
        response.status_code = 206
        response["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size}"
    else:
        response = problem(416, "range_not_satisfiable", f"The file has {size:,} bytes.")
        response["Content-Range"] = f"bytes */{size}"
    response["Accept-Ranges"] = "bytes"
    return response


def _asked_range(request: Request, etag: str, size: int) -> range | None:
    """Empty where it lies outside the file; None where the whole file is to be sent."""
    found = _ONE_RANGE.fullmatch(request.headers.get("Range", "").strip())
    if not found or request.method != "GET" or request.headers.get("If-Range", etag) != etag:
        return None
    first, last, suffix = (int(number) if number else None for number in found.groups())
    if first is None:
        return range(max(size - (suffix or 0), 0), size)
    if last is None:
        return range(first, size)
    return range(first, min(last + 1, size)) if first <= last else None


def _part(file: IO[bytes], span: range, with_body: bool = True) -> HttpResponseBase:
    read_ahead(file, span)
    blocks = _Blocks(file, span if with_body else range(0))
    return StreamingHttpResponse(blocks, headers={"Content-Length": len(span)})


class _Blocks:
    """Unlike a generator, it closes its file even if it was never read."""

    def __init__(self, file: IO[bytes], span: range) -> None:
        self.file, self.span, self.close = file, span, file.close

    def __iter__(self) -> Iterator[bytes]:
        self.file.seek(self.span.start)
        for start in self.span[::_BLOCK_BYTES]:
            yield self.file.read(min(_BLOCK_BYTES, self.span.stop - start))
