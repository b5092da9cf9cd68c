"""Turns every failure of an API call into a problem document."""

import logging
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core import exceptions as django
from django.db import InterfaceError, OperationalError
from django.http import Http404, HttpRequest, JsonResponse, UnreadablePostError
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions as rest
from rest_framework.serializers import as_serializer_error

from ecgcodecs import DamagedFileError, EcgError, MissingFactsError, UsageError
from ecgservice.accounts.members import ConflictError
from ecgservice.accounts.throttling import LimitError
from ecgservice.archive.errors import (
    DeletedError,
    DoubtsError,
    NotFoundError,
    StoredDamageError,
    WrongStateError,
)
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.gate.problems import damaged, not_now, problem, throttled, unavailable
from ecgservice.streams.errors import StreamError

logger = logging.getLogger(__name__)


def handle_exception(error: Exception, context: dict[str, Any]) -> JsonResponse:
    if passing := not_now(error):
        return passing
    match error:
        case MissingFactsError():
            return problem(400, error.code, str(error), needs=error.needs)
        case StreamError():
            return problem(error.status, error.code, str(error), **error.members)
        case DoubtsError():
            doubts = [each._asdict() | {"acceptable": each.acceptable} for each in error.doubts]
            return problem(409, error.code, str(error), doubts=doubts)
        case WrongStateError():
            return problem(409, error.code, str(error))
        case DeletedError():
            return problem(410, error.code, str(error))
        case BlobGoneError() if context["request"].method != "POST":
            return problem(404, "not_found", "It was deleted while it was being read.")
        case StoredDamageError():
            return damaged(error)
        case DamagedFileError() if context["request"].method != "POST":
            pass  # The caller sent no file, so the fault is the service's.
        case EcgError():
            return problem(400 if isinstance(error, UsageError) else 422, error.code, str(error))
        case rest.ValidationError():
            return _invalid_fields(error)
        case rest.APIException():
            return _refusal(error)
        case LimitError():
            return throttled(error)
        case ConflictError():
            return problem(409, str(error.code), error.messages[0])
        case django.ValidationError():
            return _invalid_fields(rest.ValidationError(as_serializer_error(error)))
        case Http404() | NotFoundError():
            return problem(404, "not_found", "Your team has nothing with this id.")
        case django.PermissionDenied():
            return problem(403, "permission_denied", str(error))
        case django.TooManyFilesSent():
            most = settings.DATA_UPLOAD_MAX_NUMBER_FILES
            return problem(413, "upload_too_large", f"Send more than {most} files as a zip.")
        case django.RequestDataTooBig() | django.TooManyFieldsSent():
            return problem(
                413, "upload_too_large", "The fields other than files are too large or too many."
            )
        case django.SuspiciousOperation() | django.BadRequest() | UnreadablePostError():
            return problem(400, "parse_error", "The request's body is malformed or cut off.")
    logger.error("An API call failed.", exc_info=error)
    if isinstance(error, OperationalError | InterfaceError):
        return unavailable()
    return problem(500, "internal_error", "The service failed. Its log has the cause.")


@csrf_exempt
def no_such_call(request: HttpRequest) -> JsonResponse:
    detail = "There is no such call. Paths have no trailing slash; /api/v1/schema lists them."
    return problem(404, "not_found", detail)


def _invalid_fields(error: rest.ValidationError) -> JsonResponse:
    fields = error.detail if isinstance(error.detail, dict) else {"non_field_errors": error.detail}
    errors = {name: list(_messages(found)) for name, found in fields.items()}
    detail = " ".join(
        message if name == "non_field_errors" else f"{name}: {message}"
        for name, messages in errors.items()
        for message in messages
    )
    return problem(400, UsageError.code, detail, errors=errors)


def _messages(found: Any) -> Iterator[str]:
    if isinstance(found, str):
        yield str(found)
    else:
        for item in found.values() if isinstance(found, dict) else found:
            yield from _messages(item)


def _refusal(error: rest.APIException) -> JsonResponse:
    detail = str(error.detail)
    if isinstance(error, rest.NotAuthenticated):
        detail = "Send the header 'Authorization: Bearer TOKEN'."
    response = problem(error.status_code, error.default_code, detail)
    if challenge := getattr(error, "auth_header", None):
        response["WWW-Authenticate"] = challenge
    return response
