from uuid import UUID

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgcodecs import UsageError
from ecgservice.api import examples, outputs
from ecgservice.api.access import member_of
from ecgservice.api.inputs import Input
from ecgservice.archive import dropping, selectors
from ecgservice.archive.doubts import ACCEPTABLE
from ecgservice.archive.viewing import effort


class DropOriginalSerializer(Input):
    result = s.UUIDField(help_text="The record's lossy result that is to stand in for it.")
    accept = s.ListField(
        child=s.ChoiceField([code.value for code in ACCEPTABLE]),
        required=False,
        help_text="The codes of the doubts that you accept. A 409 with the code doubts lists them.",
    )


class DropOriginalView(APIView):
    @extend_schema(
        request=DropOriginalSerializer,
        responses=outputs.RecordSerializer,
        examples=[OpenApiExample("Example", {"result": examples.RESULT["id"]}, request_only=True)],
    )
    def post(self, request: Request, id: UUID) -> Response:
        """Keep a lossy result, and give up the uploaded files for good. For admins."""
        admin = member_of(request)
        record = selectors.get_record(admin.team, id)
        asked = DropOriginalSerializer.read(request.data)
        record.require_original()
        result = selectors.get_result(admin.team, asked["result"])
        if result.record_id != record.id:
            raise UsageError("That result belongs to another record.")
        with effort.bounded(admin.team_id):
            dropping.drop_original(admin, result, asked.get("accept", ()))
        return Response(outputs.RecordSerializer(selectors.get_record(admin.team, id)).data)
