"""The team, its members, tokens and the audit log."""

from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet
from django.urls import reverse
from drf_spectacular.utils import OpenApiExample, extend_schema, extend_schema_view
from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from ecgservice.accounts import members, selectors, services
from ecgservice.accounts.models import ApiToken, Membership, Role, Team
from ecgservice.api.access import member_of, team_of
from ecgservice.api.filters import TimeFilter
from ecgservice.api.inputs import Flag, Input, PageSerializer
from ecgservice.api.outputs import OptionalText
from ecgservice.api.views.browse import TeamList
from ecgservice.audit.models import Action, Event
from ecgservice.audit.selectors import events


class TeamChangeSerializer(Input):
    timezone = s.CharField(
        required=False,
        max_length=64,
        allow_null=True,
        help_text="Such as Europe/Berlin or +01:00; null for none.",
    )
    keeps_originals = Flag(required=False, help_text="True forbids dropping any original.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if not attrs:
            raise s.ValidationError("Send timezone, keeps_originals or both.")
        return attrs


class RoleChangeSerializer(Input):
    role = s.ChoiceField(Role.choices)


class NewMemberSerializer(Input):
    username = s.RegexField(r"^[\w.@+-]+$", max_length=150)
    role = s.ChoiceField(Role.choices, default=Role.MEMBER)


class NewTokenSerializer(Input):
    name = s.CharField(max_length=100, default="", allow_blank=True, help_text="What it is for.")
    read_only = s.BooleanField(default=False)  # type: ignore[assignment]
    days = s.IntegerField(min_value=1, max_value=settings.TOKEN_DAYS, required=False)
    member = s.UUIDField(required=False, help_text="For an admin: whom the token acts as.")


class TokenFilter(PageSerializer):
    needs_review = Flag(required=False)


class EventFilter(TimeFilter):
    action = s.ChoiceField(Action.choices, required=False)
    username = s.CharField(required=False)
    token = s.UUIDField(required=False)
    object_id = s.UUIDField(required=False)
    record = s.UUIDField(required=False, help_text="Events of the record, its jobs and results.")


class MemberSerializer(s.ModelSerializer):
    username = s.CharField(source="user.username")
    has_password = s.BooleanField(source="user.has_usable_password")

    class Meta:
        model = Membership
        fields = ("id", "username", "role", "has_password", "created_at")
        read_only_fields = fields


class TeamSerializer(s.Serializer):
    id = s.UUIDField(source="team.id")
    name = s.CharField(source="team.name")
    timezone = OptionalText(
        source="team.timezone", help_text="For new records whose file and submission state none."
    )
    keeps_originals = s.BooleanField(
        source="team.keeps_originals", help_text="Whether dropping an original is forbidden."
    )
    you = MemberSerializer(source="*")


class PasswordLinkSerializer(s.Serializer):
    url = s.CharField(help_text="Works once, and cannot be shown again.")
    expires_at = s.DateTimeField()


class TokenSerializer(s.ModelSerializer):
    member = s.UUIDField(source="membership_id")
    username = s.CharField(source="membership.user.username")
    made_by = s.ListField(
        source="makers",
        child=s.CharField(),
        help_text="The user name of its maker, after those of the token that they made it with. "
        "Empty for the operator's command.",
    )
    needs_review = s.BooleanField(
        help_text="A maker is no longer an admin. It works until an admin revokes or keeps it."
    )

    class Meta:
        model = ApiToken
        fields = (
            *("id", "name", "member", "username", "read_only"),
            *("created_at", "expires_at", "last_used_at", "made_by", "needs_review"),
        )
        read_only_fields = fields


class IssuedTokenSerializer(TokenSerializer):
    secret = s.CharField(help_text="The bearer token. It cannot be shown again.")

    class Meta(TokenSerializer.Meta):
        fields = (*TokenSerializer.Meta.fields, "secret")  # type: ignore[assignment]


class AuditEventSerializer(s.ModelSerializer):
    username = OptionalText(help_text="Null for a command, or the service itself.")
    route = OptionalText(help_text="The page or call, for people to read; names may change.")
    object_type = OptionalText()
    detail = s.DictField()

    class Meta:
        model = Event
        fields = (
            *("id", "created_at", "username", "token", "address", "route", "action"),
            *("object_type", "object_id", "record", "detail"),
        )
        read_only_fields = fields


def _example(**value: Any) -> list[OpenApiExample]:
    return [OpenApiExample("Example", value, request_only=True)]


class TeamView(APIView):
    @extend_schema(responses=TeamSerializer)
    def get(self, request: Request) -> Response:
        """The caller's team, and their role in it."""
        return Response(TeamSerializer(member_of(request)).data)

    @extend_schema(
        request=TeamChangeSerializer,
        responses=TeamSerializer,
        examples=_example(timezone="Europe/Berlin"),
    )
    def patch(self, request: Request) -> Response:
        """Change the team's settings. For admins; stored records do not change."""
        admin, asked = member_of(request), TeamChangeSerializer.read(request.data)
        if "timezone" in asked:
            members.set_timezone(admin, asked["timezone"] or "")
        if "keeps_originals" in asked:
            members.set_keeps_originals(admin, asked["keeps_originals"])
        return Response(TeamSerializer(admin).data)


@extend_schema_view(get=extend_schema(parameters=[PageSerializer]))
class MembersView(TeamList):
    """The team's members, newest first. For admins."""

    selector = staticmethod(selectors.members)
    query = PageSerializer
    serializer_class = MemberSerializer

    @extend_schema(
        request=NewMemberSerializer,
        responses={201: MemberSerializer},
        examples=_example(username="bob", role="viewer"),
    )
    def post(self, request: Request) -> Response:
        """Add a member, who then needs a password link or a token. For admins."""
        member = members.add(member_of(request), **NewMemberSerializer.read(request.data))
        location = reverse("api:team-member", args=[member.id])
        return Response(MemberSerializer(member).data, 201, headers={"Location": location})


class MemberView(APIView):
    @extend_schema(responses=MemberSerializer)
    def get(self, request: Request, id: UUID) -> Response:
        """A member. For admins."""
        return Response(MemberSerializer(selectors.get_member(team_of(request), id)).data)

    @extend_schema(
        request=RoleChangeSerializer, responses=MemberSerializer, examples=_example(role="admin")
    )
    def patch(self, request: Request, id: UUID) -> Response:
        """Change a member's role. For admins; the last one stays."""
        member = selectors.get_member(team_of(request), id)
        members.change_role(member_of(request), member, **RoleChangeSerializer.read(request.data))
        return Response(MemberSerializer(member).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Remove a member, which ends their tokens and sessions. For admins; the last one stays.

        It also revokes the tokens and password links that they made for other people. Those that
        they made for service accounts then show in `GET team/tokens?needs_review=true`.
        """
        members.remove(member_of(request), selectors.get_member(team_of(request), id))
        return Response(status=204)


class PasswordLinkView(APIView):
    @extend_schema(request=None, responses={201: PasswordLinkSerializer})
    def post(self, request: Request, id: UUID) -> Response:
        """Make a one-time link with which a member sets their password. For admins."""
        member = selectors.get_member(team_of(request), id)
        secret, link = members.issue_password_link(member_of(request), member)
        url = request.build_absolute_uri(reverse("web:password", args=[secret]))
        return Response({"url": url, "expires_at": link.expires_at}, 201)


@extend_schema_view(get=extend_schema(parameters=[TokenFilter]))
class TokensView(TeamList):
    """The caller's tokens; for an admin, the whole team's."""

    query = TokenFilter
    serializer_class = TokenSerializer

    def selector(self, team: Team) -> QuerySet[ApiToken]:
        return selectors.tokens(member_of(self.request))

    @extend_schema(
        request=NewTokenSerializer,
        responses={201: IssuedTokenSerializer},
        examples=_example(name="Dashboard", read_only=True, days=1),
    )
    def post(self, request: Request) -> Response:
        """Create a token."""
        caller, asked = member_of(request), NewTokenSerializer.read(request.data)
        owner = selectors.get_member(caller.team, asked.pop("member", caller.id))
        secret = services.issue_api_token(owner, by=caller, **asked)
        body = TokenSerializer(selectors.token_with(secret)).data
        return Response(body | {"secret": secret}, 201)


class TokenView(APIView):
    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Revoke a token: one's own, or as an admin any of the team's."""
        caller = member_of(request)
        services.revoke_api_token(caller, selectors.get_token(caller, id))
        return Response(status=204)


class KeepTokenView(APIView):
    @extend_schema(request=None, responses=TokenSerializer)
    def post(self, request: Request, id: UUID) -> Response:
        """Keep a token that a former admin made, so that it needs no review. For admins."""
        caller = member_of(request)
        token = selectors.get_token(caller, id)
        services.keep_api_token(caller, token)
        return Response(TokenSerializer(token).data)


@extend_schema(parameters=[EventFilter])
class AuditView(TeamList):
    """The team's audit log, newest first. For admins."""

    selector = staticmethod(events)
    query = EventFilter
    serializer_class = AuditEventSerializer
