"""Calls that create jobs."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django.http import HttpResponseBase
from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api import examples, inputs, outputs
from ecgservice.api.access import member_of, team_of
from ecgservice.api.prefer import after_waiting
from ecgservice.archive import selectors
from ecgservice.archive.errors import DeletedError
from ecgservice.archive.intake import Delivery, accept
from ecgservice.archive.jobs.control import retry_job
from ecgservice.archive.jobs.requests import (
    SINCE_DELETED,
    Submission,
    codecs_left_out,
    submit_records,
)
from ecgservice.archive.models import Job, Source

_PREFER = OpenApiParameter(
    "Prefer", str, "header", description="`wait=N` waits up to N seconds for the work to end."
)
_LOCATION = OpenApiParameter("Location", str, "header", True, "What to poll.", response=[202])
_KEY = OpenApiParameter(
    "Idempotency-Key",
    {"type": "string", "minLength": 1, "maxLength": 255},
    "header",
    description="Unique to this submission. A repeat with the same key makes no new job.",
)
_REPLAYED = OpenApiParameter(
    "Idempotent-Replayed", bool, "header", description="Set on a repeat.", response=[202]
)


def _submits(request: type[inputs.Input], response: Any) -> Any:
    return extend_schema(
        request={"multipart/form-data": request, "application/json": request},
        responses={202: response},
        parameters=[_KEY, _PREFER, _LOCATION, _REPLAYED],
        examples=examples.SUBMISSIONS[request.__name__],
    )


class EncodeView(APIView):
    @_submits(inputs.EncodeSerializer, outputs.AcceptedJobSerializer)
    def post(self, request: Request) -> HttpResponseBase:
        """Compress one record, uploaded or stored."""
        given = inputs.EncodeSerializer.read_submission(request)
        sent = _submit(given, single=True)
        (job,) = sent.jobs or [given.request.job_for(sent.duplicates[0].record, sent.batch)]
        team = team_of(request)
        answer = _accepted(
            given,
            sent,
            lambda: outputs.JobSerializer(selectors.get_job(team, job.id)).data,
            reverse("api:job", args=[job.id]),
        )
        return after_waiting(request, partial(selectors.unfinished_job, team, id=job.id), answer)


class BatchesView(APIView):
    @_submits(inputs.BatchSerializer, outputs.AcceptedBatchSerializer)
    def post(self, request: Request) -> HttpResponseBase:
        """Compress any number of records, with one job for each."""
        given = inputs.BatchSerializer.read_submission(request)
        sent = _submit(given)
        team, batch = team_of(request), sent.batch

        def body() -> dict[str, Any]:
            jobs = selectors.submitted_jobs(team, batch) if sent.jobs else []
            return outputs.AcceptedBatchSerializer({"id": batch, "jobs": jobs, "skipped": []}).data

        return after_waiting(
            request,
            partial(selectors.unfinished_job, team, batch=batch, retry_of=None),
            _accepted(given, sent, body, f"{reverse('api:jobs')}?batch={batch}"),
        )


class ComparisonsView(APIView):
    @_submits(inputs.CompareSerializer, outputs.AcceptedComparisonSerializer)
    def post(self, request: Request) -> HttpResponseBase:
        """Compress one record with every codec that offers the target, as a job for each."""
        given = inputs.CompareSerializer.read_submission(request, compare=True)
        sent = _submit(given, single=True)
        team, batch = team_of(request), sent.batch
        answer = _accepted(
            given,
            sent,
            lambda: _comparison(selectors.compared_jobs(team, batch)),
            reverse("api:comparison", args=[batch]),
        )
        return after_waiting(request, partial(selectors.unfinished_job, team, batch=batch), answer)


class ComparisonView(APIView):
    @extend_schema(responses=outputs.ComparisonSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """Each codec's job and result, the smallest first."""
        return Response(_comparison(selectors.compared_jobs(team_of(request), id)))


class RetryView(APIView):
    @extend_schema(
        request=None, responses={202: outputs.JobSerializer}, parameters=[_PREFER, _LOCATION]
    )
    def post(self, request: Request, id: UUID) -> HttpResponseBase:
        """Do a failed or cancelled job again, as a new job. Asking twice gives the same one."""
        member = member_of(request)
        retry = retry_job(member, selectors.get_job(member.team, id))
        headers = {"Location": reverse("api:job", args=[retry.id])}

        def answer() -> Response:
            job = selectors.get_job(member.team, retry.id)
            return Response(outputs.JobSerializer(job).data, 202, headers=headers)

        obstacle = partial(selectors.unfinished_job, member.team, id=retry.id)
        return after_waiting(request, obstacle, answer)


def _submit(given: inputs.Asked, single: bool = False) -> Submission:
    if given.records:
        records = selectors.get_records(given.request.submitter.team, given.records)
        return submit_records(records, given.request)
    sent = accept(Delivery(given.files, Source.UPLOAD, single), given.request)
    if single and not (sent.jobs or sent.duplicates):
        raise DeletedError(SINCE_DELETED)  # It is a repeat, and only attachments are left.
    return sent


def _comparison(jobs: list[Job]) -> dict[str, Any]:
    first = jobs[0]
    return outputs.ComparisonSerializer(
        {
            "id": first.batch,
            "record": first.record_id,
            "target": first.target,
            "finished": all(job.is_finished for job in jobs),
            "entries": jobs,
            "left_out": codecs_left_out(first.target),
        }
    ).data


def _accepted(
    given: inputs.Asked, sent: Submission, body: Callable[[], dict[str, Any]], location: str
) -> Callable[[], Response]:
    """The receipt is made now, while the files are there, and the rest when it is called."""
    received = [
        {"name": file.name, "size": file.size, "sha256": file.sha256}
        | ({} if file.path == file.name else {"path": file.path})
        for file in given.files
    ]
    arrived = {"received": received, "skipped": sent.skipped, "duplicates": sent.duplicates}
    fields = outputs.ReceiptSerializer(arrived).data
    receipt = {name: value for name, value in fields.items() if value}
    headers = {"Location": location} | ({"Idempotent-Replayed": "true"} if sent.replayed else {})
    return lambda: Response({**body(), **receipt}, 202, headers=headers)
