from collections.abc import Callable
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.accounts.models import Team
from ecgservice.api.access import member_of, team_of
from ecgservice.api.inputs import Input
from ecgservice.archive import holding, selectors
from ecgservice.archive.holds import Holdable
from ecgservice.archive.models import LONGEST_REASON
from ecgservice.archive.patients.selectors import get_patient


class HoldReasonSerializer(Input):
    reason = s.CharField(max_length=LONGEST_REASON, allow_blank=True, default="")


class HoldSerializer(s.Serializer):
    hold = s.BooleanField(default=True, help_text="Always true.")
    created_at = s.DateTimeField()
    username = s.CharField()
    reason = s.CharField(allow_blank=True)


class _HoldView(APIView):
    find: Callable[[Team, UUID], Holdable]

    @extend_schema(request=HoldReasonSerializer, responses=HoldSerializer)
    def put(self, request: Request, id: UUID) -> Response:
        """Set a legal hold, which blocks deleting, erasing and dropping."""
        thing = self.find(team_of(request), id)
        reason = HoldReasonSerializer.read(request.data)["reason"]
        return Response(HoldSerializer(holding.set_hold(member_of(request), thing, reason)).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Lift the legal hold. Only an admin can."""
        holding.lift_hold(member_of(request), self.find(team_of(request), id))
        return Response(status=204)


class RecordHoldView(_HoldView):
    find = staticmethod(selectors.get_record)


class AttachmentHoldView(_HoldView):
    find = staticmethod(selectors.get_attachment)


class PatientHoldView(_HoldView):
    find = staticmethod(get_patient)
