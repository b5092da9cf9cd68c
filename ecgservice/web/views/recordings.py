"""The team's recordings, with the search on top.

What is typed is posted and kept in the session. The address holds only a random key to it, so
paging, reloading and Back work, and the browser's history names no patient.
"""

import secrets

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgcodecs import UsageError
from ecgservice.accounts.models import Membership
from ecgservice.accounts.sessions import SEARCHES
from ecgservice.archive.patients import search
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.web.access import for_members

ROWS_SHOWN = 50
_SEARCHES_KEPT = 20
_FORGOTTEN = "That search is no longer kept, so all recordings are shown. Type it again."


class SearchForm(forms.Form):
    text = forms.CharField(required=False, max_length=500)


@for_members
def recordings(request: HttpRequest, member: Membership) -> HttpResponse:
    kept: dict[str, str] = request.session.get(SEARCHES, {})
    key, cursor = request.GET.get("search", ""), request.GET.get("cursor", "")
    text, errors = kept.get(key, ""), [_FORGOTTEN] if key and key not in kept else []
    if errors:
        key = cursor = ""
    if request.method == "POST":
        form = SearchForm(request.POST)
        if form.is_valid():
            return _start(request, member, kept, form.cleaned_data["text"])
        errors = [str(message) for message in form.errors["text"]]
    try:
        found = search.find(member.team, search.Search(text), ROWS_SHOWN, cursor)
    except UsageError as error:
        found, errors = search.Found([], None), [str(error)]
    query = {"search": key} if key else {}
    context = {
        "member": member,
        "text": text,
        "errors": errors,
        "records": found.records,
        "is_complete": search.is_complete(member.team),
        "first": cursor and _address(query),
        "next": found.cursor and _address(query | {"cursor": found.cursor}),
    }
    return render(request, "web/recordings/page.html", context)


def _start(
    request: HttpRequest, member: Membership, kept: dict[str, str], text: str
) -> HttpResponse:
    if not text:
        return redirect("web:recordings")
    key = secrets.token_hex(8)
    request.session[SEARCHES] = dict([*kept.items(), (key, text)][-_SEARCHES_KEPT:])
    audit.record(member, Action.SEARCH)
    return redirect(_address({"search": key}))


def _address(query: dict[str, str]) -> str:
    return reverse("web:recordings", query=query)
