from uuid import UUID

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse
from rest_framework.views import APIView

from ecgservice.api.access import member_of, team_of
from ecgservice.api.inputs import PageSerializer
from ecgservice.api.retention.serializers import (
    RuleChangeSerializer,
    RuleItemFilter,
    RuleItemSerializer,
    RulePreviewSerializer,
    RuleSerializer,
    RuleStartSerializer,
    RuleTermsSerializer,
)
from ecgservice.api.views.browse import TeamList
from ecgservice.retention import previews, selectors, services
from ecgservice.retention.models import Item

_COUNTING = OpenApiResponse(description="A large archive is still being counted. Ask again.")


class RulesView(TeamList):
    selector = staticmethod(selectors.rules)
    query = PageSerializer
    serializer_class = RuleSerializer

    @extend_schema(parameters=[PageSerializer])
    def get(self, request: Request, *args: object, **kwargs: object) -> Response:
        """The team's retention rules, newest first."""
        return self.list(request)

    @extend_schema(request=RuleTermsSerializer, responses={201: RuleSerializer})
    def post(self, request: Request) -> Response:
        """Make a retention rule. It does nothing until it is started from its preview."""
        rule = services.create(member_of(request), RuleTermsSerializer.read(request.data))
        location = reverse("api:rule", [rule.id], request=request)
        return Response(RuleSerializer(rule).data, 201, headers={"Location": location})


class RuleView(APIView):
    @extend_schema(responses=RuleSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """One retention rule."""
        return Response(RuleSerializer(selectors.get_rule(team_of(request), id)).data)

    @extend_schema(request=RuleChangeSerializer, responses=RuleSerializer)
    def patch(self, request: Request, id: UUID) -> Response:
        """Edit a rule. Any change but its name stops it, and empties its list."""
        rule = services.change(member_of(request), id, RuleChangeSerializer.read(request.data))
        return Response(RuleSerializer(rule).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a rule. What it had listed stays in the archive."""
        services.delete(member_of(request), id)
        return Response(status=204)


class PreviewView(APIView):
    @extend_schema(responses={200: RulePreviewSerializer, 202: _COUNTING})
    def get(self, request: Request, id: UUID) -> Response:
        """The records and bytes that a rule would touch."""
        found = previews.preview(member_of(request), selectors.get_rule(team_of(request), id))
        if found is None:
            return Response(status=202, headers={"Retry-After": "2"})
        return Response(RulePreviewSerializer(found).data)


class StartView(APIView):
    @extend_schema(request=RuleStartSerializer, responses=RuleSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Start a rule from its preview, or resume a paused one."""
        preview = RuleStartSerializer.read(request.data)["preview"]
        return Response(RuleSerializer(services.start(member_of(request), id, preview)).data)


class PauseView(APIView):
    @extend_schema(request=None, responses=RuleSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Pause a rule. From this answer on, it destroys nothing."""
        return Response(RuleSerializer(services.pause(member_of(request), id)).data)


class RetryView(APIView):
    @extend_schema(request=None, responses=RuleSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """List again what a rule could not do, with a new grace period."""
        return Response(RuleSerializer(services.retry(member_of(request), id)).data)


@extend_schema(parameters=[RuleItemFilter])
class ItemsView(TeamList):
    """What a rule will destroy and when, and what it could not do and why. Newest first."""

    serializer_class = RuleItemSerializer

    def get_queryset(self) -> QuerySet[Item]:
        found = selectors.items(selectors.get_rule(team_of(self.request), self.kwargs["id"]))
        waiting = RuleItemFilter.read(self.request.query_params).get("waiting")
        return found if waiting is None else found.filter(due_at__isnull=not waiting)
