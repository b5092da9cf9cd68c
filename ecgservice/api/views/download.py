import io
import json
from pathlib import PurePath
from typing import IO, Any
from uuid import UUID

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgcodecs.quality.outputs.schema import report_schema
from ecgservice.api.access import team_of
from ecgservice.api.inputs import DecodeSerializer, ExportSerializer, ReportFormatSerializer
from ecgservice.api.schema import openapi_of
from ecgservice.archive import downloads, selectors
from ecgservice.archive.blobs import open_blob

_BINARY, _ZIP = "application/octet-stream", "application/zip"
_FILE = {(200, _BINARY): OpenApiTypes.BINARY}
_FILE_OR_ZIP = {**_FILE, (200, _ZIP): OpenApiTypes.BINARY}
_REPORT_TYPES = {"csv": "text/csv; charset=utf-8", "pdf": "application/pdf"}
_REPORT = {
    (200, "application/json"): openapi_of(report_schema()),
    (200, "text/csv"): OpenApiTypes.STR,
    (200, "application/pdf"): OpenApiTypes.BINARY,
}
_BLOCK_BYTES = 1 << 18
_MOST_NOTE_BYTES = 2000


class DownloadView(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        # No renderer is involved, so `Accept: application/zip` must not be refused.
        return super().perform_content_negotiation(request, force=True)


class BlobView(DownloadView):
    @extend_schema(responses=_FILE)
    def get(self, request: Request, id: UUID) -> FileResponse:
        """The result's .ecgz."""
        result = selectors.get_result(team_of(request), id)
        return _attachment(open_blob(result.blob), f"{result.record.name}.ecgz")


class DecodeResultView(DownloadView):
    @extend_schema(parameters=[ExportSerializer], responses=_FILE_OR_ZIP)
    def get(self, request: Request, id: UUID) -> FileResponse:
        """The decoded file, or a zip where there are several."""
        result = selectors.get_result(team_of(request), id)
        asked = ExportSerializer.read(request.query_params)
        with open_blob(result.blob) as source:
            return _decoded(downloads.decode(source, result.record.name, **asked))


class DecodeUploadView(DownloadView):
    parser_classes = (MultiPartParser,)
    stores_nothing = True

    @extend_schema(request=DecodeSerializer, parameters=[ExportSerializer], responses=_FILE_OR_ZIP)
    def post(self, request: Request) -> FileResponse:
        """Decode an uploaded .ecgz. Nothing is stored."""
        asked = ExportSerializer.read(request.query_params) | DecodeSerializer.read(request.data)
        upload = asked.pop("file")
        return _decoded(downloads.decode(upload.file, PurePath(upload.name).stem, **asked))


class ReportView(DownloadView):
    @extend_schema(parameters=[ReportFormatSerializer], responses=_REPORT)
    def get(self, request: Request, id: UUID) -> Response | FileResponse:
        """The quality report, as `ecgz report` gives it with `--json`, `--csv` or `--pdf`."""
        result = selectors.get_result(team_of(request), id)
        as_format = ReportFormatSerializer.read(request.query_params)["as_format"]
        if as_format == "json":
            return Response(result.report)
        file = io.BytesIO(downloads.report(result, as_format))
        response = _attachment(file, f"{result.record.name}-report.{as_format}")
        response["Content-Type"] = _REPORT_TYPES[as_format]
        return response


def _decoded(download: downloads.Download) -> FileResponse:
    response = _attachment(download.file, download.name)
    response["ECG-Format"] = download.format
    notes = list(download.notes)
    # Proxies refuse long headers.
    while len(json.dumps(notes)) > _MOST_NOTE_BYTES:
        notes.pop()
    if left := len(download.notes) - len(notes):
        notes.append(f"{left} more did not fit here; ecgz decode prints all notes.")
    response["ECG-Notes"] = json.dumps(notes)
    return response


def _attachment(file: IO[bytes], name: str) -> FileResponse:
    response = FileResponse(
        file,
        as_attachment=True,
        filename="".join(filter(str.isprintable, name)),
        content_type=_ZIP if name.endswith(".zip") else _BINARY,
    )
    response.block_size = _BLOCK_BYTES
    return response
