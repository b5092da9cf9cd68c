"""Cursor paging by key, so that no row is skipped when others come, go or share its time."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db.models import BigAutoField, Q, QuerySet, UUIDField
from rest_framework.exceptions import ValidationError
from rest_framework.fields import IntegerField
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from ecgservice.api.access import team_of
from ecgservice.archive import changes
from ecgservice.archive.selectors import NEWEST_FIRST

PAGE_SIZE = 100
_EPOCH, _MICROSECOND = dt.datetime(1970, 1, 1, tzinfo=dt.UTC), dt.timedelta(microseconds=1)
_ROW = r"(?P<time>[0-9]{1,17})\.(?P<id>[0-9a-f]{32})"
_KEYS = {BigAutoField: "[0-9]{1,18}", UUIDField: "[0-9a-f]{8}(-[0-9a-f]{4}){4}[0-9a-f]{8}"}


class NewestFirst(BasePagination):
    """For rows with `created_at` and a UUID. The view has checked `limit`."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        self.request, self.label = request, _label(queryset)
        rows = queryset.order_by(*NEWEST_FIRST)
        if found := self.read_cursor(rf"{self.label}\.newest\.{_ROW}"):
            rows = _after(rows, NEWEST_FIRST, _row_key(found))
        page, more = self.first_page(rows)
        link = self.link(f"{self.label}.newest.{_place(page[-1])}") if more else None
        self.links = {"next": link}
        return page

    def get_paginated_response(self, data: Any) -> Response:
        return Response({**self.links, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        link = {"type": "string", "format": "uri", "nullable": True, "example": None}
        properties = {"next": link | {"description": "Null on the last page."}, "results": schema}
        return {"type": "object", "required": list(properties), "properties": properties}

    def read_cursor(self, pattern: str) -> re.Match[str] | None:
        if not (cursor := self.request.query_params.get("cursor")):
            return None
        if found := re.fullmatch(pattern, cursor):
            return found
        raise ValidationError({"cursor": ["It is not one that this list gave in this order."]})

    def first_page(self, rows: QuerySet[Any]) -> tuple[list[Any], bool]:
        found = list(rows[: self.limit + 1])
        return found[: self.limit], len(found) > self.limit

    @property
    def limit(self) -> int:
        return IntegerField().run_validation(self.request.query_params.get("limit") or PAGE_SIZE)

    def link(self, cursor: str) -> str:
        return replace_query_param(self.request.build_absolute_uri(), "cursor", cursor)


class NewestOrChanged(NewestFirst):
    """With `order=changed`, oldest change first, and with a cursor to poll from."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        if request.query_params.get("order") != "changed":
            return super().paginate_queryset(queryset, request, view)
        self.request, self.label = request, _label(queryset)
        found = self.read_cursor(rf"{self.label}\.changed\.(?P<round>[0-9]{{1,18}})(\.{_ROW})?")
        last_round, waiting = changes.catch_up(team_of(request), queryset.model)
        rows = changes.up_to(queryset, last_round)
        if found:
            key = [int(found["round"]), *(_row_key(found) if found["id"] else ())]
            rows = _after(rows, changes.ORDER, key)
        page, more = self.first_page(rows)
        place = f"{page[-1].change_round}.{_place(page[-1])}" if more else last_round
        cursor = f"{self.label}.changed.{place}"
        self.links = {"next": self.link(cursor) if more or waiting else None, "cursor": cursor}
        return page

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)
        page["properties"]["cursor"] = {
            "type": "string",
            "description": "With order=changed: keep it, and send it with the next poll.",
            "example": "job.changed.1767225600000000",
        }
        return page


class InSections(NewestFirst):
    """For rows of several tables, by the name of each: one table after the other."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        self.request, names, after = request, list(queryset), {}
        places = (rf"{name}\.{_KEYS[type(queryset[name].model._meta.pk)]}" for name in names)
        if found := self.read_cursor("|".join(places)):
            name, _, key = found[0].partition(".")
            names, after = names[names.index(name) :], {name: Q(pk__gt=key)}
        page: list[tuple[str, Any]] = []
        for name in names:
            rows = queryset[name].filter(after.get(name, Q())).order_by("pk")
            page += [(name, row) for row in rows[: self.limit + 1 - len(page)]]
        more, page = len(page) > self.limit, page[: self.limit]
        self.links = {"next": self.link(f"{page[-1][0]}.{page[-1][1].pk}") if more else None}
        return [row for _, row in page]


def _label(rows: QuerySet[Any]) -> str:
    """Clients keep cursors, so this follows the table, which outlasts its model's name."""
    return str(rows.model._meta.db_table.partition("_")[2])


def _place(row: Any) -> str:
    return f"{(row.created_at - _EPOCH) // _MICROSECOND}.{row.id.hex}"


def _row_key(cursor: re.Match[str]) -> list[Any]:
    return [_EPOCH + int(cursor["time"]) * _MICROSECOND, UUID(cursor["id"])]


def _after(rows: QuerySet[Any], order: Sequence[str], key: Sequence[Any]) -> QuerySet[Any]:
    """The rows that come after all those which begin with `key`."""
    columns = [(name.lstrip("-"), "lt" if name[0] == "-" else "gt") for name in order]
    later, same = Q(), Q()
    for (name, beyond), value in zip(columns, key, strict=False):
        later |= same & Q(**{f"{name}__{beyond}": value})
        same &= Q(**{name: value})
    # The bound on the first column alone is what lets an index start at the cursor.
    return rows.filter(later, **{"{}__{}e".format(*columns[0]): key[0]})
