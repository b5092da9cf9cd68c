from uuid import UUID

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse
from rest_framework.views import APIView

from ecgservice.api.access import member_of, team_of
from ecgservice.api.inputs import PageSerializer
from ecgservice.api.views.browse import TeamList
from ecgservice.api.webhooks.serializers import (
    DeliveryFilter,
    ResentSerializer,
    SubscriptionSerializer,
    WebhookChangeSerializer,
    WebhookDeliverySerializer,
    WebhookSerializer,
    WebhookWithSecretSerializer,
)
from ecgservice.webhooks import selectors, services
from ecgservice.webhooks.models import WebhookDelivery


class WebhooksView(TeamList):
    selector = staticmethod(selectors.webhooks)
    query = PageSerializer
    serializer_class = WebhookSerializer

    @extend_schema(parameters=[PageSerializer])
    def get(self, request: Request, *args: object, **kwargs: object) -> Response:
        """The team's webhooks, newest first."""
        return self.list(request)

    @extend_schema(request=SubscriptionSerializer, responses={201: WebhookWithSecretSerializer})
    def post(self, request: Request) -> Response:
        """Subscribe a URL to events. Only this answer has the secret."""
        given = SubscriptionSerializer.read(request.data)
        webhook = services.create(member_of(request), request.build_absolute_uri("/"), **given)
        headers = {"Location": reverse("api:webhook", [webhook.id], request=request)}
        return Response(WebhookWithSecretSerializer(webhook).data, 201, headers=headers)


class WebhookView(APIView):
    @extend_schema(responses=WebhookSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """One webhook."""
        return Response(WebhookSerializer(selectors.get_webhook(team_of(request), id)).data)

    @extend_schema(request=WebhookChangeSerializer, responses=WebhookSerializer)
    def patch(self, request: Request, id: UUID) -> Response:
        """Change a webhook's URL or events, or turn it off or on."""
        given = WebhookChangeSerializer.read(request.data)
        webhook = services.change(member_of(request), id, request.build_absolute_uri("/"), **given)
        return Response(WebhookSerializer(webhook).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a webhook with its deliveries, including those that wait."""
        services.delete(member_of(request), id)
        return Response(status=204)


class RotateSecretView(APIView):
    @extend_schema(request=None, responses=WebhookWithSecretSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Make a new secret. For a day, deliveries are signed with the old one too."""
        webhook = services.rotate_secret(member_of(request), id)
        return Response(WebhookWithSecretSerializer(webhook).data)


class SendTestView(APIView):
    @extend_schema(request=None, responses={202: WebhookDeliverySerializer})
    def post(self, request: Request, id: UUID) -> Response:
        """Send the event webhook.test, which is tried once."""
        delivery = services.send_test(member_of(request), id)
        return Response(WebhookDeliverySerializer(delivery).data, 202)


@extend_schema(parameters=[DeliveryFilter])
class DeliveriesView(TeamList):
    """A webhook's deliveries of the last 30 days, newest first."""

    serializer_class = WebhookDeliverySerializer

    def get_queryset(self) -> QuerySet[WebhookDelivery]:
        found = selectors.deliveries(
            selectors.get_webhook(team_of(self.request), self.kwargs["id"])
        )
        state = DeliveryFilter.read(self.request.query_params).get("state")
        return found.filter(state=state) if state else found


class ResendView(APIView):
    @extend_schema(request=None, responses={202: WebhookDeliverySerializer})
    def post(self, request: Request, id: UUID, delivery: UUID) -> Response:
        """Send one delivery again, under the same webhook-id."""
        resent = services.resend(member_of(request), id, delivery)
        return Response(WebhookDeliverySerializer(resent).data, 202)


class ResendFailedView(APIView):
    @extend_schema(request=None, responses={202: ResentSerializer})
    def post(self, request: Request, id: UUID) -> Response:
        """Send again every delivery that was given up."""
        return Response({"deliveries": services.resend_failed(member_of(request), id)}, 202)
