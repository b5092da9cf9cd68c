from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api.access import member_of, team_of
from ecgservice.api.patients.serializers import (
    ErasureRequestSerializer,
    ErasureSerializer,
    MergeSerializer,
    PatientChangeSerializer,
    PatientSerializer,
)
from ecgservice.archive import erasure
from ecgservice.archive.patients import correcting, merging
from ecgservice.archive.patients.selectors import get_patient


def _shown(request: Request, id: UUID) -> Response:
    return Response(PatientSerializer(get_patient(team_of(request), id)).data)


class PatientView(APIView):
    @extend_schema(responses=PatientSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A patient, with their records and attachments by acquisition time."""
        return _shown(request, id)

    @extend_schema(request=PatientChangeSerializer, responses=PatientSerializer)
    def patch(self, request: Request, id: UUID) -> Response:
        """Correct a patient's details. The exports of all their records then carry them."""
        details = PatientChangeSerializer.read(request.data)
        correcting.correct_patient(member_of(request), id, details)
        return _shown(request, id)

    @extend_schema(parameters=[ErasureRequestSerializer], responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Erase a patient for good, with all that a preview has shown."""
        patient = get_patient(team_of(request), id)
        asked = ErasureRequestSerializer.read(request.query_params)
        erasure.erase(
            member_of(request), patient.id, asked["preview"], asked.get("attachments", ())
        )
        return Response(status=204)


class ErasureView(APIView):
    @extend_schema(responses=ErasureSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """What erasing a patient would delete."""
        return Response(ErasureSerializer(erasure.preview(member_of(request), id)).data)


class MergeView(APIView):
    @extend_schema(request=MergeSerializer, responses=PatientSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Merge a patient into another. The answer is the one who stays."""
        into = MergeSerializer.read(request.data)["into"]
        merging.merge(member_of(request), id, into)
        return _shown(request, into)


class UnmergeView(APIView):
    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request, id: UUID) -> Response:
        """Undo the merge of this patient into another."""
        merging.undo_merge(member_of(request), id)
        return Response(status=204)


class ConfirmView(APIView):
    @extend_schema(request=MergeSerializer, responses=PatientSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Confirm that two patients in conflict are one person. The answer is the one who stays."""
        into = MergeSerializer.read(request.data)["into"]
        merging.confirm(member_of(request), id, into)
        return _shown(request, into)


class DismissView(APIView):
    @extend_schema(request=None, responses=PatientSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Dismiss a patient's conflict, because the others are different people."""
        merging.dismiss(member_of(request), id)
        return _shown(request, id)
