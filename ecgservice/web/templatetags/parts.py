"""Parts of pages that need a little code."""

from contextlib import suppress
from typing import Any

from django import template
from django.db import Error

from ecgservice import disk, preparation
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.models import Attachment, Result, StoredRecord
from ecgservice.dashboard.filters import Filters

register = template.Library()


@register.inclusion_tag("web/parts/record_header.html", takes_context=True)
def record_header(
    context: template.RequestContext, record: StoredRecord, result: Result | None = None
) -> dict[str, Any]:
    """The name and the tabs. A page of the whole record leads back to the result in `?result=`."""
    request = context.request
    shown = result.id if result else selectors.result_id_of(record, request.GET.get("result", ""))
    page = request.resolver_match.url_name if request.resolver_match else ""
    is_outdated = result is not None and result.outdated
    return {"record": record, "result_id": shown, "page": page, "is_outdated": is_outdated}


@register.filter
def origin(record: StoredRecord) -> Any:
    """For `parts/origin.html`, with one query. A list annotates its rows itself."""
    found = selectors.with_origin(StoredRecord.objects.filter(id=record.id), via="")
    return found.values("path", "duplicate_of", "dropped_at").first()


@register.filter
def may_delete(member: Membership, attachment: Attachment) -> bool:
    return member.may_delete(attachment.created_by_id)


@register.simple_tag(takes_context=True)
def page_link(context: template.RequestContext, key: str, number: int) -> str:
    """This address with another page of one list. It scrolls to any but the main list."""
    query = context.request.GET.copy()
    query[key] = str(number)
    return f"?{query.urlencode()}" + ("" if key == "page" else f"#{key}")


@register.inclusion_tag("web/dashboard/sort_heading.html")
def sort_heading(filters: Filters, sort: str, title: str, classes: str) -> dict[str, Any]:
    """A heading that asks for `sort`, or for the other way if the table is sorted by its column."""
    column = sort.removeprefix("-")
    way = {column: "ascending", f"-{column}": "descending"}.get(filters.sort)
    wanted = {"ascending": f"-{column}", "descending": column, None: sort}[way]
    return {"title": title, "classes": classes, "way": way, "query": filters.query(sort=wanted)}


@register.inclusion_tag("web/parts/server_notices.html", takes_context=True)
def server_notices(context: template.Context) -> dict[str, Any]:
    """What keeps the server from working as usual. Its disk is no business of a stranger's."""
    notices: dict[str, Any] = {"is_preparing": bool(preparation.pending())}
    if getattr(context.get("user"), "is_authenticated", False):
        with suppress(Error, OSError):
            space = disk.space()
            notices |= {"space": space, "is_full": space.is_full or disk.database_refuses()}
    return notices
