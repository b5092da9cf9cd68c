"""RFC 9457 problem documents."""

from http import HTTPStatus

from django.http import JsonResponse

from ecgservice import disk
from ecgservice.accounts.throttling import LimitError
from ecgservice.archive.errors import BusyError, StoredDamageError
from ecgservice.archive.models import readable
from ecgservice.database import is_disk_full
from ecgservice.preparation import PreparingError

MEDIA_TYPE = "application/problem+json"


def problem(status: int, code: str, detail: str, **members: object) -> JsonResponse:
    """With the type about:blank the title is the status phrase; `code` tells problems apart."""
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": readable(detail),
        **members,
    }
    return JsonResponse(document, status=status, content_type=MEDIA_TYPE)


def unavailable() -> JsonResponse:
    response = problem(503, "unavailable", "The database is unavailable. Try again.")
    response["Retry-After"] = "5"
    return response


def not_now(error: BaseException) -> JsonResponse | None:
    """The answer, if this fault is one that passes: a full disk, no codecs yet, or no turn."""
    if isinstance(error, PreparingError | BusyError):
        code = "busy" if isinstance(error, BusyError) else "codecs_preparing"
        response = problem(503, code, str(error))
        response["Retry-After"] = "10"
        return response
    if not is_disk_full(error):
        return None
    disk.note_refusal(error)
    is_ours = isinstance(error, disk.NoRoomError)
    detail = str(error.args[1]) if is_ours else "The server's disk is full."
    response = problem(507, "storage_full", detail)
    response["Retry-After"] = "60"
    return response


def damaged(error: StoredDamageError) -> JsonResponse:
    return problem(500, "stored_data_damaged", str(error))


def throttled(error: LimitError) -> JsonResponse:
    response = problem(429, "throttled", str(error))
    response["Retry-After"] = str(error.seconds)
    return response
