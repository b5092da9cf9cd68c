from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework.generics import ListAPIView
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

import ecgcodecs
from ecgservice.accounts.models import Team
from ecgservice.api import inputs, outputs
from ecgservice.api.access import team_of
from ecgservice.archive import selectors, waveform


class NewestFirst(CursorPagination):
    ordering = selectors.NEWEST_FIRST
    page_size = 100
    page_size_query_param = "limit"


class TeamList(ListAPIView):
    pagination_class = NewestFirst
    selector: Callable[[Team], QuerySet[Any]]
    query: type[inputs.PageSerializer]

    def get_queryset(self) -> QuerySet[Any]:
        filters = self.query.read(self.request.query_params)
        for name in ("cursor", "limit"):
            filters.pop(name, None)
        return self.selector(team_of(self.request)).filter(**filters)


@extend_schema(parameters=[inputs.PageSerializer])
class RecordsView(TeamList):
    """The team's records, newest first."""

    selector = staticmethod(selectors.records)
    query = inputs.PageSerializer
    serializer_class = outputs.RecordSerializer


@extend_schema(parameters=[inputs.JobFilterSerializer])
class JobsView(TeamList):
    """The team's jobs, newest first."""

    selector = staticmethod(selectors.jobs)
    query = inputs.JobFilterSerializer
    serializer_class = outputs.JobSerializer


@extend_schema(parameters=[inputs.ResultFilterSerializer])
class ResultsView(TeamList):
    """The team's results, newest first."""

    selector = staticmethod(selectors.results)
    query = inputs.ResultFilterSerializer
    serializer_class = outputs.ResultSerializer


class RecordView(APIView):
    @extend_schema(responses=outputs.RecordSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A record. Its duration and leads appear once its first job has read it."""
        return Response(outputs.RecordSerializer(selectors.get_record(team_of(request), id)).data)


class JobView(APIView):
    @extend_schema(responses=outputs.JobSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A job's state and progress."""
        return Response(outputs.JobSerializer(selectors.get_job(team_of(request), id)).data)


class ResultView(APIView):
    @extend_schema(responses=outputs.ResultSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A result's main figures."""
        return Response(outputs.ResultSerializer(selectors.get_result(team_of(request), id)).data)


class WaveformView(APIView):
    @extend_schema(parameters=[inputs.WindowSerializer], responses=outputs.WaveformSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A window of every lead, original and decoded, for drawing."""
        result = selectors.get_result(team_of(request), id)
        asked = inputs.WindowSerializer.read(request.query_params)
        return Response(waveform.window(result, **asked))


class CodecsView(APIView):
    @extend_schema(responses=outputs.CodecSerializer(many=True))
    def get(self, request: Request) -> Response:
        """The codecs, with their targets and options."""
        return Response(ecgcodecs.describe_codecs())


class SummaryView(APIView):
    @extend_schema(responses=outputs.SummarySerializer)
    def get(self, request: Request) -> Response:
        """The team's totals."""
        return Response(selectors.summary(team_of(request)))
