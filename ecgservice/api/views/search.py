"""The search for records."""

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param
from rest_framework.views import APIView

from ecgservice.api import examples, inputs, outputs
from ecgservice.api.access import team_of
from ecgservice.api.paging import PAGE_SIZE
from ecgservice.archive.patients.search import Search, find


def _text(help_text: str) -> s.CharField:
    return s.CharField(required=False, max_length=500, help_text=help_text)


class SearchSerializer(inputs.Input):
    text = _text("Words that begin any of the record's words; or one of our ids.")
    name = _text("Words that begin words of the patient's name, in any order.")
    patient_identifier = _text("The whole identifier, from any issuer.")
    accession = _text("The whole accession.")
    sha256 = inputs.Checksum(required=False, help_text="Of one of the record's files.")
    acquired_after = inputs.Moment(required=False, help_text="At or after. A date means midnight.")
    acquired_before = inputs.Moment(required=False, help_text="Strictly before.")


class FoundSerializer(s.Serializer):
    next = s.URLField(allow_null=True, help_text="Post the same body there for the next page.")
    results = outputs.RecordSerializer(many=True)


class SearchView(APIView):
    @extend_schema(
        request={"application/json": SearchSerializer},
        responses=FoundSerializer,
        parameters=[inputs.PageSerializer],
        examples=[
            OpenApiExample("Name", {"name": "test anna"}, request_only=True),
            *examples.answers(Found={"next": None, "results": [examples.RECORD]}),
        ],
    )
    def post(self, request: Request) -> Response:
        """Find records, the latest acquisition first. It is a POST to keep names out of URLs."""
        page = inputs.PageSerializer.read(request.query_params)
        search = Search(**SearchSerializer.read(request.data))
        found = find(team_of(request), search, page.get("limit", PAGE_SIZE), page.get("cursor", ""))
        here = request.build_absolute_uri()
        link = found.cursor and replace_query_param(here, "cursor", found.cursor)
        return Response(FoundSerializer({"next": link, "results": found.records}).data)
