from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework.generics import ListAPIView
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

import ecgcodecs
from ecgservice.accounts.models import Team
from ecgservice.api import filters, inputs, outputs
from ecgservice.api.access import member_of, team_of
from ecgservice.api.paging import NewestFirst, NewestOrChanged
from ecgservice.api.patients.serializers import CorrectionSerializer
from ecgservice.api.rhythm import RhythmSerializer
from ecgservice.archive import selectors
from ecgservice.archive.deletion import delete_record, delete_result
from ecgservice.archive.jobs.control import cancel_job
from ecgservice.archive.patients.correcting import correct_record
from ecgservice.archive.viewing import downloads, waveform
from ecgservice.retention.selectors import could_free


class TeamList(ListAPIView):
    pagination_class = NewestFirst
    selector: Callable[[Team], QuerySet[Any]]
    query: type[inputs.PageSerializer]

    def get_queryset(self) -> QuerySet[Any]:
        lookups = self.query.read(self.request.query_params)
        for name in ("cursor", "limit", "order"):
            lookups.pop(name, None)
        return self.selector(team_of(self.request)).filter(**lookups)


class PolledList(TeamList):
    pagination_class = NewestOrChanged


@extend_schema(parameters=[filters.StoredRecordFilter])
class RecordsView(TeamList):
    """The team's records, newest first."""

    selector = staticmethod(selectors.records)
    query = filters.StoredRecordFilter
    serializer_class = outputs.RecordSerializer


@extend_schema(parameters=[filters.JobFilter])
class JobsView(PolledList):
    """The team's jobs, newest first or as their states changed."""

    selector = staticmethod(selectors.jobs)
    query = filters.JobFilter
    serializer_class = outputs.JobSerializer


@extend_schema(parameters=[filters.ResultFilter])
class ResultsView(PolledList):
    """The team's results, newest first or as they appeared."""

    selector = staticmethod(selectors.results)
    query = filters.ResultFilter
    serializer_class = outputs.ResultSerializer


@extend_schema(parameters=[filters.DeletionFilter])
class DeletionsView(PolledList):
    """The ids of the records, jobs and results that were deleted."""

    selector = staticmethod(selectors.deletions)
    query = filters.DeletionFilter
    serializer_class = outputs.DeletionSerializer


class RecordView(APIView):
    @extend_schema(responses=outputs.RecordSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A record. Its duration and leads appear once its first job has read it."""
        return Response(outputs.RecordSerializer(selectors.get_record(team_of(request), id)).data)

    @extend_schema(request=CorrectionSerializer, responses=outputs.RecordSerializer)
    def patch(self, request: Request, id: UUID) -> Response:
        """Correct a record's patient, time or accession. Its uploaded files stay as they are."""
        changes = CorrectionSerializer.read(request.data)
        revert = changes.pop("revert", ())
        correct_record(member_of(request), id, changes, revert)
        return self.get(request, id)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a record for good, with its jobs, results and attachments."""
        delete_record(member_of(request), selectors.get_record(team_of(request), id))
        return Response(status=204)


class JobView(APIView):
    @extend_schema(responses=outputs.JobSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A job's state and progress."""
        return Response(outputs.JobSerializer(selectors.get_job(team_of(request), id)).data)


class CancelView(APIView):
    @extend_schema(request=None, responses=outputs.JobSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Cancel a job that has not ended. Its upload is kept."""
        job = cancel_job(member_of(request), selectors.get_job(team_of(request), id))
        return Response(outputs.JobSerializer(job).data)


class ResultView(APIView):
    @extend_schema(responses=outputs.ResultSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A result's main figures."""
        return Response(outputs.ResultSerializer(selectors.get_result(team_of(request), id)).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a result and its job. The record keeps its lossless copy."""
        delete_result(member_of(request), selectors.get_result(team_of(request), id))
        return Response(status=204)


class RhythmView(APIView):
    @extend_schema(parameters=[inputs.LeadChoiceSerializer], responses=RhythmSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """Beat shapes, heart rate and unusual beats, from a result of the codec codebook."""
        result = selectors.get_result(team_of(request), id)
        asked = inputs.LeadChoiceSerializer.read(request.query_params)
        return Response(downloads.rhythm(result, **asked))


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
        team = team_of(request)
        freeable = could_free(team)
        return Response(
            selectors.summary(team) | {"freeable_bytes": freeable.bytes if freeable else 0}
        )
