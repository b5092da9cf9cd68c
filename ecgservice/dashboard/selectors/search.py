"""Finds records by a part of their name or of an external id."""

import unicodedata

from django.db.models import Exists, OuterRef, Q
from django.db.models.lookups import In

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Job, StoredRecord
from ecgservice.archive.planner import Unindexed

FEW = 500


def matching(team: Team, text: str) -> tuple[Q, Q, Q]:
    """Conditions on results, on jobs and on records: that the record matches."""
    by_itself = _holds(text, "name", "external_id")
    records = StoredRecord.objects.filter(by_itself, team=team)
    # A job can have an external id that its record has not.
    jobs = Job.objects.filter(_holds(text, "external_id"), ~Q(external_id=""), team=team)
    found = records.values_list("id").union(jobs.values_list("record"), all=True)
    first = [record for (record,) in found[: FEW + 1]]
    if len(first) <= FEW:
        return Q(record__in=first), Q(record__in=first), by_itself
    # Testing each result against many ids is far quicker than looking up the results of each id.
    # Jobs without a result are too few to be worth gathering the ids again.
    own = OuterRef("record")
    of_jobs = Q(Exists(records.filter(id=own))) | Q(Exists(jobs.filter(record=own)))
    return Q(In(Unindexed("record"), found)), of_jobs, by_itself


def _holds(text: str, *columns: str) -> Q:
    """SQLite ignores case only in ASCII, and macOS writes an accent as a character of its own."""
    cases = {text} if text.isascii() else {text, text.lower(), text.upper(), text.title()}
    spellings = {unicodedata.normalize(form, each) for each in cases for form in ("NFC", "NFD")}
    tests = [(f"{column}__icontains", each) for column in columns for each in sorted(spellings)]
    return Q(*tests, _connector=Q.OR)
