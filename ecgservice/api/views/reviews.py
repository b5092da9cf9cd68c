from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.api import inputs, outputs
from ecgservice.api.access import member_of, team_of
from ecgservice.archive import reviews, selectors


class ReviewView(APIView):
    @extend_schema(request=inputs.ReviewNoteSerializer, responses=outputs.ReviewSerializer)
    def put(self, request: Request, id: UUID) -> Response:
        """Mark a doubtful result as looked at. It leaves the dashboard's list."""
        result = selectors.get_result(team_of(request), id)
        asked = inputs.ReviewNoteSerializer.read(request.data)
        review = reviews.mark_reviewed(member_of(request), result, asked["note"])
        return Response(outputs.ReviewSerializer(review).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Take the mark and its note away. The result needs review again."""
        reviews.undo_review(member_of(request), selectors.get_result(team_of(request), id))
        return Response(status=204)
