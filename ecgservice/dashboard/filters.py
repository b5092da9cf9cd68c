"""What the dashboard's address asks for."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self
from urllib.parse import urlencode

from django.db.models import Q
from django.utils import timezone

from ecgcodecs.hosting import CODECS
from ecgservice.database import storable

PERIODS = {
    "": "All time",
    "1": "Today (UTC)",
    "7": "Last 7 days",
    "30": "Last 30 days",
    "90": "Last 90 days",
    "365": "Last 365 days",
}
OUTCOMES = {
    "": "Any outcome",
    "identical": "Identical",
    "within_limits": "Within limits",
    "review": "Needs review or outside limits",
    "reviewed": "Looked at",
    "outside_limits": "Outside limits",
    "failed": "Failed",
    "retried": "Failed, and tried again",
    "unfinished": "In progress",
    "cancelled": "Cancelled",
    "copy_only": "Exact copy only",
}
SORTS = {
    "-date": "Newest first",
    "date": "Oldest first",
    "name": "Name, A to Z",
    "-name": "Name, Z to A",
    "-size": "Largest file first",
    "size": "Smallest file first",
    "-ratio": "Highest ratio first",
    "ratio": "Lowest ratio first",
    "-error": "Largest error first",
    "error": "Smallest error first",
}
CHOICES = {
    "period": PERIODS,
    "codec": {"": "All codecs"} | {name: name for name in CODECS},
    "outcome": OUTCOMES,
    "sort": SORTS,
}
LONGEST_SEARCH = 255


@dataclass(frozen=True)
class Filters:
    """Each field has the name of its parameter in the address."""

    period: str = ""
    codec: str = ""
    outcome: str = ""
    q: str = ""
    sort: str = "-date"

    @classmethod
    def of(cls, query: Mapping[str, Any]) -> Self:
        """Leaves out what `ignored_in` names."""
        known = {name: query[name] for name in CHOICES if query.get(name) in CHOICES[name]}
        return cls(**known, q=storable(query.get("q", "")).strip()[:LONGEST_SEARCH])

    @property
    def narrows(self) -> bool:
        return any((self.period, self.codec, self.outcome, self.q))

    @property
    def first_day(self) -> dt.date | None:
        if not self.period:
            return None
        return timezone.now().date() - dt.timedelta(days=int(self.period) - 1)

    @property
    def scope(self) -> Q:
        """The period and the codec, as a condition on jobs or on results."""
        return self.in_period & (Q(codec=self.codec) if self.codec else Q())

    @property
    def in_period(self) -> Q:
        if self.first_day is None:
            return Q()
        return Q(created_at__gte=dt.datetime.combine(self.first_day, dt.time(), dt.UTC))

    @property
    def tally_scope(self) -> Q:
        """`scope`, as a condition on tallies."""
        period = Q(day__gte=self.first_day.isoformat()) if self.first_day else Q()
        return period & (Q(codec=self.codec) if self.codec else Q())

    @property
    def scope_words(self) -> str:
        return f"{PERIODS[self.period]} · {self.codec or 'all codecs'}"

    def query(self, **changes: object) -> str:
        """A query string with these changes, and without what is the default anyway."""
        defaults = {field.name: field.default for field in fields(self)} | {"page": 1}
        values = vars(self) | changes
        return "?" + urlencode({name: v for name, v in values.items() if v != defaults[name]})


def ignored_in(query: Mapping[str, Any]) -> list[str]:
    """The parameters whose value is none of the choices."""
    return [name for name, known in CHOICES.items() if query.get(name) and query[name] not in known]
