"""Applies the table in `routes` to each request, to pages and to the API alike."""

import json
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any
from uuid import UUID

from django.apps import apps
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db import Error
from django.db.models import Model
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render

from ecgservice import disk
from ecgservice.accounts import services, throttling
from ecgservice.accounts.addresses import client_address
from ecgservice.accounts.models import ApiToken, Membership
from ecgservice.accounts.selectors import membership_of
from ecgservice.archive.errors import NotFoundError, OriginalDroppedError, StoredDamageError
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.audit import origin
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.gate import receiving, routes
from ecgservice.gate.problems import MEDIA_TYPE, damaged, not_now, problem, throttled, unavailable

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Admission:
    member: Membership
    rule: routes.Rule
    subjects: list[Model]


def admit(request: HttpRequest, member: Membership, token: ApiToken | None = None) -> None:
    """Raises LimitError or PermissionDenied. Otherwise the middleware records the outcome."""
    if not receiving.is_second_run(request):
        throttling.count_request(member)
    source = origin.current()
    source.token = token.id if token else None
    if token:
        services.note_use(token)
    rule = routes.rule_for(source.route, request.method or "")
    member.require(rule.role)
    if rule.writes and token and token.read_only:
        raise PermissionDenied("This token is read-only.")
    subject = _subject(request, member, rule)
    vars(request)["admission"] = _Admission(member, rule, [subject] if subject else [])


def concerns(request: HttpRequest, subjects: Iterable[Model]) -> None:
    """Names what the audit log records of a read whose path holds no id of ours."""
    vars(request)["admission"].subjects.extend(subjects)


class Gate:
    """Middleware: limits those who are not logged in, and writes the audit log."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        with origin.serving(client_address(request)):
            try:
                response = self.get_response(request)
            except receiving.BodyWantedError:
                if refusal := _refusal_of_large_body(request) or _refusal_for_room(request):
                    return refusal
                raise
            try:
                if admission := getattr(request, "admission", None):
                    _record(admission, request, response.status_code)
                elif response.status_code == HTTPStatus.UNAUTHORIZED:
                    throttling.count_anonymous_request(origin.current().address)
            except (throttling.LimitError, Error) as error:
                # What cannot be recorded is not handed out.
                if response.streaming:
                    response.close()
                return _refusal(request, error)
            return response

    def process_view(self, request: HttpRequest, *view: Any) -> HttpResponseBase | None:
        source = origin.current()
        source.route = request.resolver_match.view_name if request.resolver_match else ""
        if source.route not in routes.PROBES:
            disk.make_room()  # Even a read writes its count and its audit event.
        if source.route in routes.PUBLIC:
            try:
                throttling.count_anonymous_request(source.address)
            except (throttling.LimitError, Error) as error:
                return _refusal(request, error)
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponseBase | None:
        if isinstance(error, NotFoundError | BlobGoneError):
            raise Http404 from error
        if isinstance(error, StoredDamageError):
            return _damage_notice(request, error)
        if isinstance(error, OriginalDroppedError):
            if _is_for_a_window(request):
                return render(request, "dropped.html", {"reason": error}, status=409)
            return problem(409, error.code, str(error))
        if isinstance(error, throttling.LimitError):
            return _refusal(request, error)
        return _passing_fault(request, error)


def _refusal_of_large_body(request: HttpRequest) -> HttpResponseBase | None:
    """The check for forgery reads a form before the view asks who sent it, so this asks."""
    if hasattr(request, "admission"):
        return None
    route = request.resolver_match.view_name if request.resolver_match else ""
    origin.current().route = route
    if route not in routes.RULES:
        detail = f"This address takes {receiving.SMALL_BYTES:,} bytes at most."
        return problem(413, "upload_too_large", detail)
    try:
        if not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        if (member := membership_of(request.user)) is None:
            raise PermissionDenied("Your account belongs to no team.")
        admit(request, member)
    except (throttling.LimitError, Error) as error:
        return _refusal(request, error)
    except PermissionDenied as error:
        if route.startswith("web:"):
            raise
        return problem(403, "permission_denied", str(error))
    return None


def _refusal_for_room(request: HttpRequest) -> HttpResponseBase | None:
    try:
        disk.require_room(int(request.headers.get("Content-Length") or 0))
    except (disk.NoRoomError, Error) as error:
        return _refusal(request, error)
    return None


def _refusal(request: HttpRequest, error: Exception) -> HttpResponseBase:
    if passing := _passing_fault(request, error):
        return passing
    if not isinstance(error, throttling.LimitError):
        logger.error("A request could not be counted or recorded.", exc_info=error)
        return unavailable()
    if not (origin.current().route.startswith("web:") and request.accepts("text/html")):
        return throttled(error)
    page = render(request, "429.html", {"reason": error}, status=429)
    page["Retry-After"] = str(error.seconds)
    return page


def _passing_fault(request: HttpRequest, error: Exception) -> HttpResponseBase | None:
    answer = not_now(error)
    if answer is None or not _is_for_a_window(request):
        return answer
    reason = json.loads(answer.content)["detail"]
    page = render(request, "not_now.html", {"reason": reason}, status=answer.status_code)
    page["Retry-After"] = answer["Retry-After"]
    return page


def _is_for_a_window(request: HttpRequest) -> bool:
    """A browser's window gets a page, and a page's script a problem document."""
    return request.get_preferred_type([MEDIA_TYPE, "text/html"]) == "text/html"


def _damage_notice(request: HttpRequest, error: StoredDamageError) -> HttpResponseBase:
    if _is_for_a_window(request):
        return render(request, "damaged.html", {"reason": error}, status=500)
    return damaged(error)


def _subject(request: HttpRequest, member: Membership, rule: routes.Rule) -> Model | None:
    """Looked up before the view runs: by its end, someone may have deleted it."""
    if not (rule.action and rule.model and request.resolver_match):
        return None
    ids = [each for each in request.resolver_match.kwargs.values() if isinstance(each, UUID)]
    model = apps.get_model(rule.model)
    columns = ["record"] if hasattr(model, "record_id") else ["id"]
    return model._default_manager.filter(team=member.team, pk=ids[0]).only(*columns).first()


def _record(admission: _Admission, request: HttpRequest, status: int) -> None:
    member, rule, subjects = admission.member, admission.rule, admission.subjects
    if not rule.action or status >= HTTPStatus.MULTIPLE_CHOICES:
        return
    # The headers of a download name the file.
    action = Action.VIEW if request.method == "HEAD" and subjects else rule.action
    if action in (Action.DOWNLOAD, Action.SEARCH) and status != HTTPStatus.PARTIAL_CONTENT:
        audit.record(member, action, *subjects)
    else:
        seen: Sequence[Model | None] = subjects
        for subject in seen or [None]:
            audit.record_once(member, action, subject)
