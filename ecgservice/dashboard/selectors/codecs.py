"""How each codec does on the team's own recordings."""

import statistics
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Result
from ecgservice.archive.models.results import PLOTTED
from ecgservice.archive.tallies.reading import by_codec
from ecgservice.dashboard.filters import Filters

POINTS_PER_CODEC = 100
_BAND_EDGES_UV = (5, 10, 20, 40)
_BANDS = (
    f"≤ {_BAND_EDGES_UV[0]}",
    *(f"{low}\N{EN DASH}{high}" for low, high in pairwise(_BAND_EDGES_UV)),
    f"> {_BAND_EDGES_UV[-1]}",
)


class Point(NamedTuple):
    codec: str
    rms_uv: float
    ratio: float
    result: UUID
    name: str


class Cell(NamedTuple):
    median_ratio: float
    results: int
    wins: bool
    """Whether another codec has results in this band, and none has a higher median."""


@dataclass(frozen=True)
class Standings:
    lossless: list[dict[str, Any]]
    """Each codec's `results` and `mean_ratio`, the highest first."""
    lossy_results: int
    points: list[Point]
    """Each codec's newest lossy results that have an error in µV."""
    bands: list[str]
    """The ranges of RMS error that hold a point."""
    medians: dict[str, list[Cell | None]]
    """By codec, for each of `bands`."""


def standings(team: Team, filters: Filters) -> Standings:
    kinds = by_codec(team, filters.tally_scope)
    lossy = {kind["codec"]: kind["results"] for kind in kinds if not kind["lossless"]}
    measured = Result.objects.filter(PLOTTED, filters.in_period, team=team).order_by("-created_at")
    sampled = Q(job__in=[])
    for codec in lossy:
        sampled |= Q(job__in=measured.filter(codec=codec).values("job")[:POINTS_PER_CODEC])
    columns = "codec", "rms_uv", "ratio", "id", "record__name"
    points = sorted(map(Point._make, Result.objects.filter(sampled).values_list(*columns)))
    lossless = sorted((k for k in kinds if k["lossless"]), key=lambda kind: -kind["mean_ratio"])
    return Standings(lossless, sum(lossy.values()), points, *_medians(points))


def _medians(points: list[Point]) -> tuple[list[str], dict[str, list[Cell | None]]]:
    ratios: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        ratios[bisect_left(_BAND_EDGES_UV, point.rms_uv)][point.codec].append(point.ratio)
    columns = {_BANDS[band]: _cells(ratios[band]) for band in sorted(ratios)}
    codecs = sorted({point.codec for point in points})
    return [*columns], {codec: [each.get(codec) for each in columns.values()] for codec in codecs}


def _cells(ratios: dict[str, list[float]]) -> dict[str, Cell]:
    medians = {codec: statistics.median(values) for codec, values in ratios.items()}
    best = max(medians.values()) if len(medians) > 1 else None
    return {codec: Cell(m, len(ratios[codec]), m == best) for codec, m in medians.items()}
