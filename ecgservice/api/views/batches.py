"""What became of each file of a submission, and the attachments among them."""

from typing import Any
from uuid import UUID

from django.http import HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.generics import GenericAPIView
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api import filters, outputs
from ecgservice.api.access import member_of, team_of
from ecgservice.api.files import BINARY, ZIP, download_schema, send_as, with_notes
from ecgservice.api.paging import InSections
from ecgservice.api.patients.serializers import AttachmentChangeSerializer
from ecgservice.api.views.browse import TeamList
from ecgservice.api.views.download import DownloadView
from ecgservice.archive import selectors
from ecgservice.archive.deletion import delete_attachment
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.control import cancel_batch
from ecgservice.archive.patients import amendments
from ecgservice.archive.patients.correcting import assign_attachment
from ecgservice.archive.viewing import downloads
from ecgservice.archive.viewing.zipping import batch_zip


class BatchView(APIView):
    @extend_schema(responses=outputs.BatchSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """How a submission's jobs stand, and what became of its files, in counts."""
        return Response(outputs.BatchSerializer(batches.get_batch(team_of(request), id)).data)


class CancelBatchView(APIView):
    @extend_schema(request=None, responses=outputs.BatchSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Cancel all of a batch's jobs that have not ended. Its files are kept."""
        cancel_batch(member_of(request), id)
        return Response(outputs.BatchSerializer(batches.get_batch(team_of(request), id)).data)


class BatchFilesView(GenericAPIView):
    pagination_class = InSections

    @extend_schema(
        parameters=[filters.BatchFileFilter], responses=outputs.BatchFileSerializer(many=True)
    )
    def get(self, request: Request, id: UUID) -> Response:
        """Each file of a batch, with what became of it and why."""
        batch = batches.get_batch(team_of(request), id)
        kinds = filters.BatchFileFilter.read(request.query_params).get("kind__in")
        sections: Any = {k: rows for k, rows in batch.files.items() if not kinds or k in kinds}
        page = self.paginate_queryset(sections)
        return self.get_paginated_response(outputs.BatchFileSerializer(page, many=True).data)


class BatchOriginalView(DownloadView):
    # Some generators of clients know no other binary type than octet-stream.
    @extend_schema(responses={(200, media): OpenApiTypes.BINARY for media in (ZIP, BINARY)})
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """A zip of the batch's uploaded files and attachments, under their paths."""
        batch = batches.get_batch(team_of(request), id)
        blocks = () if request.method == "HEAD" else batch_zip(batch.team, batch.id)
        name = f"batch-{batch.created_at:%Y-%m-%d}-{batch.id.hex[:8]}.zip"
        headers = {"Content-Disposition": content_disposition_header(True, name)}
        media = request._request.get_preferred_type([ZIP, BINARY]) or ZIP
        response = StreamingHttpResponse(blocks, media, headers=headers | {"Accept-Ranges": "none"})
        notes = amendments.notes_on_all(selectors.batch_records(batch.team, batch.id))
        return with_notes(response, notes) if notes else response


@extend_schema(parameters=[filters.AttachmentFilter])
class AttachmentsView(TeamList):
    """The team's files that are no recording, newest first."""

    selector = staticmethod(selectors.attachments)
    query = filters.AttachmentFilter
    serializer_class = outputs.AttachmentSerializer


class AttachmentView(APIView):
    @extend_schema(responses=outputs.AttachmentSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """An attachment's path, size and checksum, and why it is no recording."""
        attachment = selectors.get_attachment(team_of(request), id)
        return Response(outputs.AttachmentSerializer(attachment).data)

    @extend_schema(request=AttachmentChangeSerializer, responses=outputs.AttachmentSerializer)
    def patch(self, request: Request, id: UUID) -> Response:
        """Give an attachment to a patient. That parts it from another patient's record."""
        whose = AttachmentChangeSerializer.read(request.data)["patient"]
        assign_attachment(member_of(request), id, whose)
        return self.get(request, id)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete an attachment for good."""
        delete_attachment(member_of(request), selectors.get_attachment(team_of(request), id))
        return Response(status=204)


class AttachmentOriginalView(DownloadView):
    @download_schema({BINARY: OpenApiTypes.BINARY}, [])
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The attachment's bytes, always as a download of an unknown type."""
        attachment = selectors.get_attachment(team_of(request), id)
        return send_as(request, downloads.attached_file(attachment), attachment.name, BINARY)
