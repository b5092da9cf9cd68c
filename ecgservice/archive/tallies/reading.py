"""Reads the tallies. A tally can have several rows, so every read is a sum."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django.db.models import BigIntegerField, FloatField, Q, QuerySet, Sum
from django.db.models.functions import Cast, NullIf

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Purpose, Tally
from ecgservice.archive.tallies.definitions import STEPS

COUNT = Cast(Sum("value", default=0), BigIntegerField())


@dataclass(frozen=True)
class Totals:
    """Rows and their bytes, by a name of `definitions` and by that name with a label."""

    counts: Counter[str | tuple[str, str]]
    sizes: Counter[str | tuple[str, str]]

    @property
    def uploaded(self) -> int:
        """The bytes of every file that went in, and whose record or attachment is still kept."""
        return self.sizes["records"] + self.sizes["attachments"]

    @property
    def stored(self) -> dict[str, int]:
        """The bytes of the blobs, by their `Purpose`. A shared blob counts once."""
        return {purpose: self.sizes["blobs", purpose] for purpose in Purpose.values}


def totals(team: Team | None = None) -> Totals:
    """Of one team, or of all, at one moment."""
    rows = Tally.objects.filter(team=team) if team else Tally.objects.exclude(team=None)
    found = Totals(Counter(), Counter())
    for name, label, number, size in rows.values_list("name", "label").annotate(
        number=COUNT, size=Sum("bytes")
    ):
        for key in name, (name, label):
            found.counts[key] += number
            found.sizes[key] += size
    return found


def tallies(team: Team, name: str, *conditions: Q, **lookups: Any) -> QuerySet[Tally]:
    return Tally.objects.filter(*conditions, team=team, name=name, **lookups)


def count(rows: QuerySet[Tally]) -> int:
    return int(rows.aggregate(number=COUNT)["number"])


def by_codec(team: Team, *conditions: Q) -> list[dict[str, Any]]:
    """The results' figures for each codec, with its lossless and its lossy results apart."""
    kinds = tallies(team, "results", *conditions).values("codec", "lossless")
    kinds = kinds.annotate(
        results=COUNT,
        total_bytes=Sum("bytes"),
        mean_ratio=_mean("ratio", "value"),
        mean_prdn=_mean("prdn", "prdns"),
        mean_rms_uv=_mean("rms", "rmses"),
    )
    return [dict(kind) for kind in kinds.filter(results__gt=0).order_by("codec", "lossless")]


def _mean(steps: str, number: str) -> Any:
    return Sum(steps) / NullIf(Cast(Sum(number), FloatField()), 0.0) / float(STEPS)
