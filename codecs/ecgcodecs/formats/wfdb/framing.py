"""Fits leads of any rates and lengths into WFDB's frames and segments."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from ecgcodecs.formats.wfdb.header import MAX_FRAME_SAMPLES
from ecgcodecs.record import Lead

_MOST_PER_FRAME = 1 << 14


@dataclass(frozen=True)
class Framing:
    """Leads that can share one WFDB record."""

    leads: Sequence[Lead]
    per_frame: list[int]

    @property
    def rate(self) -> float:
        return self.leads[0].rate / self.per_frame[0]

    @property
    def columns(self) -> list[tuple[Lead, int]]:
        return list(zip(self.leads, self.per_frame, strict=True))

    @property
    def frames(self) -> int:
        return max(-(-len(lead) // count) for lead, count in self.columns)

    @property
    def segments(self) -> list[tuple[int, int]]:
        """The runs of frames within which no calibration changes."""
        changes = {
            part.start // count
            for lead, count in self.columns
            for part in lead.recalibrations
            if part.start < len(lead)
        }
        return list(pairwise(sorted({0, *changes, self.frames})))


def frame_leads(leads: Sequence[Lead]) -> list[Framing]:
    """One framing where the rates allow it; otherwise one for each rate. Nothing is resampled."""
    if not any(map(len, leads)):
        return []
    if per_frame := _samples_per_frame(leads):
        return [Framing(leads, per_frame)]
    by_rate = defaultdict(list)
    for lead in leads:
        by_rate[lead.rate].append(lead)
    return [Framing(same, [1] * len(same)) for same in by_rate.values() if any(map(len, same))]


def _samples_per_frame(leads: Sequence[Lead]) -> list[int] | None:
    slowest = min(lead.rate for lead in leads)
    if max(lead.rate for lead in leads) > slowest * _MOST_PER_FRAME:
        return None
    ratios = [Fraction(lead.rate / slowest).limit_denominator(_MOST_PER_FRAME) for lead in leads]
    scale = math.lcm(*(ratio.denominator for ratio in ratios))
    counts = [int(ratio * scale) for ratio in ratios]
    fits = sum(counts) <= MAX_FRAME_SAMPLES and all(
        count <= _MOST_PER_FRAME
        and math.isclose(slowest / scale * count, lead.rate, rel_tol=1e-12)
        and all(part.start % count == 0 for part in lead.recalibrations)
        for lead, count in zip(leads, counts, strict=True)
    )
    return counts if fits else None
