from uuid import UUID

from django.http import HttpResponseBase
from django.urls import reverse
from drf_spectacular.utils import OpenApiResponse, extend_schema, extend_schema_view
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api.access import member_of, team_of
from ecgservice.api.inputs import BoundedJSONParser
from ecgservice.api.prefer import after_waiting
from ecgservice.api.streams import descriptions as told
from ecgservice.api.streams import inputs, outputs
from ecgservice.api.views.browse import TeamList
from ecgservice.archive.selectors import unfinished_job
from ecgservice.streams import selectors, services


class StreamCall(APIView):
    parser_classes = (BoundedJSONParser,)


@extend_schema_view(
    get=extend_schema(
        parameters=[inputs.StreamFilter],
        description="The team's streams, newest first.",
        examples=told.STREAM,
    )
)
class StreamsView(StreamCall, TeamList):
    selector = staticmethod(selectors.streams)
    query = inputs.StreamFilter
    serializer_class = outputs.StreamSerializer

    @extend_schema(
        request=inputs.OpenStreamSerializer,
        responses={
            201: outputs.StreamSerializer,
            **told.refusals(status_409="`too_many_streams`: the team has too many open."),
        },
        examples=told.OPEN,
    )
    def post(self, request: Request) -> Response:
        """Open a live stream. Its target holds for its packets; its record is always exact."""
        asked = inputs.OpenStreamSerializer.read(request.data)
        stream = services.open_stream(member_of(request), **asked)
        location = reverse("api:stream", args=[stream.id])
        return Response(outputs.StreamSerializer(stream).data, 201, headers={"Location": location})


class StreamView(StreamCall):
    @extend_schema(responses=outputs.StreamSerializer, examples=told.STREAM)
    def get(self, request: Request, id: UUID) -> Response:
        """A stream, with its bit rate, error and delay."""
        stream = selectors.get_stream(team_of(request), id)
        selectors.checked_header(stream)
        return Response(outputs.StreamSerializer(stream).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> HttpResponseBase:
        """Delete a stream. If it is open its samples are discarded; if closed its record stays."""
        services.delete_stream(member_of(request), id)
        return Response(status=204)


class BlocksView(StreamCall):
    @extend_schema(
        request=inputs.BlockSerializer,
        responses={
            201: OpenApiResponse(outputs.BlockReceiptSerializer, "The block is stored."),
            200: OpenApiResponse(outputs.BlockReceiptSerializer, "It was stored before."),
            **told.refusals(
                status_409="`block_gap`, `block_differs` or `stream_closed`, each with the next "
                "block's number in `expected`; or `stream_full`.",
                status_413="`block_too_large`, or `upload_too_large` for over 2.5 MiB of JSON.",
                status_422="`unreachable_target`: the stream cannot keep to its `bps` or `ratio`.",
            ),
        },
        examples=told.BLOCK,
    )
    def post(self, request: Request, id: UUID) -> Response:
        """Add the next block of samples. Sending a block again is harmless."""
        block = inputs.BlockSerializer.read(request.data)
        stream, is_new = services.post_block(member_of(request), id, **block)
        return Response(outputs.BlockReceiptSerializer(stream).data, 201 if is_new else 200)


class PacketsView(StreamCall):
    @extend_schema(
        parameters=[inputs.PacketCursorSerializer, told.WAIT_FOR_MORE],
        responses={200: outputs.PacketPageSerializer, **told.EXPIRED},
        examples=told.PACKETS,
    )
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """Packets for `ecgcodecs.LiveDecoder`. To join late, start at `refresh_packet`."""
        team, asked = team_of(request), inputs.PacketCursorSerializer.read(request.query_params)
        return after_waiting(
            request,
            lambda: selectors.nothing_new(team, id, "next_packet", asked["cursor"]),
            lambda: Response(
                outputs.PacketPageSerializer(selectors.packets(team, id, **asked)).data
            ),
            selectors.LONGEST_WAIT_S,
        )


class SamplesView(StreamCall):
    @extend_schema(
        parameters=[inputs.SampleCursorSerializer, told.WAIT_FOR_MORE],
        responses={200: outputs.SamplePageSerializer, **told.EXPIRED},
        examples=told.SAMPLES,
    )
    def get(self, request: Request, id: UUID) -> HttpResponseBase:
        """The samples that the packets decode to. To join late, start at `coded_samples`."""
        team, asked = team_of(request), inputs.SampleCursorSerializer.read(request.query_params)
        return after_waiting(
            request,
            lambda: selectors.nothing_new(team, id, "coded_samples", asked["cursor"]),
            lambda: Response(
                outputs.SamplePageSerializer(selectors.samples(team, id, **asked)).data
            ),
            selectors.LONGEST_WAIT_S,
        )


class CloseView(StreamCall):
    @extend_schema(
        request=inputs.StreamEncodingSerializer,
        parameters=[told.WAIT_FOR_JOB],
        responses={
            202: outputs.StreamSerializer,
            **told.refusals(status_409="`stream_empty`: there are no samples to make a record of."),
        },
        examples=told.CLOSE,
    )
    def post(self, request: Request, id: UUID) -> HttpResponseBase:
        """Close a stream into a record of the exact samples, and a job. A repeat gives the same."""
        asked = inputs.StreamEncodingSerializer.read(request.data)
        stream = services.close_stream(member_of(request), id, **asked)
        job = stream.job
        headers = {"Location": reverse("api:job", args=[job.id])} if job else {}
        return after_waiting(
            request,
            lambda: unfinished_job(stream.team, id=job.id) if job else None,
            lambda: Response(outputs.StreamSerializer(stream).data, 202, headers=headers),
        )
