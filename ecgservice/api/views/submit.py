from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api.access import member_of
from ecgservice.api.inputs import BatchSerializer, EncodeSerializer, seconds_to_wait
from ecgservice.api.outputs import AcceptedJobSerializer, BatchJobsSerializer, JobSerializer
from ecgservice.archive import selectors, services

_PREFER = OpenApiParameter(
    "Prefer", str, "header", description="`wait=N` waits up to N seconds for the work to end."
)


class EncodeView(APIView):
    @extend_schema(
        request=EncodeSerializer, responses={202: AcceptedJobSerializer}, parameters=[_PREFER]
    )
    def post(self, request: Request) -> Response:
        """Compress one record, uploaded or stored."""
        member, given = member_of(request), EncodeSerializer.read(request.data)
        if given["record"]:
            record = selectors.get_record(member.team, given["record"])
            sent = services.Submission([services.submit_record(member, record, given["encoding"])])
        else:
            sent = services.submit_upload(member, given["files"], given["encoding"])
        (job,) = selectors.wait_for_batch(member.team, sent.jobs[0].batch, seconds_to_wait(request))
        location = reverse("api:job", args=[job.id])
        body = JobSerializer(job).data | ({"skipped": sent.skipped} if sent.skipped else {})
        return Response(body, 202, headers={"Location": location})


class BatchesView(APIView):
    @extend_schema(
        request=BatchSerializer, responses={202: BatchJobsSerializer}, parameters=[_PREFER]
    )
    def post(self, request: Request) -> Response:
        """Compress any number of records, with one job for each."""
        member, given = member_of(request), BatchSerializer.read(request.data)
        if given["record"]:
            records = [selectors.get_record(member.team, each) for each in given["record"]]
            sent = services.submit_records(member, records, given["encoding"])
        else:
            sent = services.submit_uploads(member, given["files"], given["encoding"])
        batch = sent.jobs[0].batch
        jobs = selectors.wait_for_batch(member.team, batch, seconds_to_wait(request))
        location = f"{reverse('api:jobs')}?batch={batch}"
        body = BatchJobsSerializer({"id": batch, "jobs": jobs, "skipped": sent.skipped}).data
        return Response(body, 202, headers={"Location": location})
