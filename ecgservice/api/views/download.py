import hashlib
from pathlib import PurePath
from typing import Any
from uuid import UUID

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.parsers import MultiPartParser
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgcodecs.hosting import report_schema
from ecgservice.api.access import team_of
from ecgservice.api.files import (
    BINARY,
    ZIP,
    download_schema,
    send_as,
    send_decoded,
    send_file,
    unmet_condition,
    with_notes,
)
from ecgservice.api.inputs import DecodeSerializer, ExportSerializer, ReportFormatSerializer
from ecgservice.api.schema import openapi_of
from ecgservice.archive import selectors
from ecgservice.archive.intake import require_checksums
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing import downloads
from ecgservice.gate.bodies import incoming

_FILE_OR_ZIP = {BINARY: OpenApiTypes.BINARY, ZIP: OpenApiTypes.BINARY}
_REPORT_TYPES = {"csv": "text/csv; charset=utf-8", "pdf": "application/pdf"}
_REPORT = {
    "application/json": openapi_of(report_schema()),
    "text/csv": OpenApiTypes.STR,
    "application/pdf": OpenApiTypes.BINARY,
}


class DownloadView(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        # No renderer is involved, so `Accept: application/zip` must not be refused.
        return super().perform_content_negotiation(request, force=True)


class BlobView(DownloadView):
    @download_schema({BINARY: OpenApiTypes.BINARY}, [])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The result's .ecgz."""
        result = selectors.get_result(team_of(request), id)
        name = f"{result.record.name}.ecgz"
        notes = downloads.notes_on_stored(result.record)
        response = send_file(request, open_blob(result.blob), name, result.blob.sha256)
        return with_notes(response, notes) if notes else response


class DecodeResultView(DownloadView):
    @download_schema(_FILE_OR_ZIP, [ExportSerializer])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The decoded file, or a zip where there are several."""
        result = selectors.get_result(team_of(request), id)
        asked = ExportSerializer.read(request.query_params)
        return send_decoded(request, downloads.decode_result(result, downloads.Asked(**asked)))


class OriginalView(DownloadView):
    @download_schema(_FILE_OR_ZIP, [])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The uploaded file, or a zip where there are several, in any state of its jobs."""
        record = selectors.get_record(team_of(request), id)
        return send_decoded(request, downloads.uploaded_files(record))


class DecodeUploadView(DownloadView):
    parser_classes = (MultiPartParser,)

    @extend_schema(
        request=DecodeSerializer,
        parameters=[ExportSerializer],
        responses={(200, media): schema for media, schema in _FILE_OR_ZIP.items()},
    )
    def post(self, request: Request) -> HttpResponseBase:
        """Decode an uploaded .ecgz. Nothing is stored."""
        asked = ExportSerializer.read(request.query_params) | DecodeSerializer.read(request.data)
        upload = asked.pop("file")
        if "sha256" in asked:
            require_checksums(incoming([upload]), [asked.pop("sha256")])
        team, stem = team_of(request), PurePath(upload.name).stem
        download = downloads.decode_upload(team.id, upload.file, stem, downloads.Asked(**asked))
        return send_decoded(request, download)


class ReportView(DownloadView):
    @download_schema(_REPORT, [ReportFormatSerializer])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The quality report, as `ecgz report` gives it with `--json`, `--csv` or `--pdf`."""
        result = selectors.get_result(team_of(request), id)
        as_format = ReportFormatSerializer.read(request.query_params)["as_format"]
        if as_format == "json":
            etag = f'"{hashlib.sha256(JSONRenderer().render(result.report)).hexdigest()}"'
            return unmet_condition(request, etag) or Response(result.report, headers={"ETag": etag})
        name = f"{result.record.name}-report.{as_format}"
        return send_as(request, downloads.report(result, as_format), name, _REPORT_TYPES[as_format])
