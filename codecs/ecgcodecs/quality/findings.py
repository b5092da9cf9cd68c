"""Where figures pass their limits: the worst place of each kind, and how far the kind extends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs.arrays import Floats

_ROUNDING = 1e-9


@dataclass
class Finding:
    value: float = 0.0
    limit: float = 0.0
    lead: str | None = None
    time_s: float = 0.0
    """These four are of the worst place."""
    start_s: float = math.inf
    end_s: float = 0.0
    leads: set[str] = field(default_factory=set)
    excess: float = 0.0
    """The value over its limit."""


class Findings(dict[str, Finding]):
    """By reason code."""

    def check(
        self,
        code: str,
        values: Floats,
        limits: ArrayLike,
        spans_s: tuple[Floats, Floats],
        leads: Sequence[str] = (),
        times_s: Floats | None = None,
    ) -> None:
        """`values` have a column per span and a row per lead, if any. NaN passes no limit."""
        values = np.atleast_2d(values)
        allowed = np.broadcast_to(np.asarray(limits, dtype=np.float64), values.shape)
        over = np.abs(values) > allowed + _ROUNDING
        if not over.any():
            return
        found, (starts, ends) = self.setdefault(code, Finding()), spans_s
        found.start_s = min(found.start_s, float(starts[over.any(axis=0)].min()))
        found.end_s = max(found.end_s, float(ends[over.any(axis=0)].max()))
        found.leads.update(name for name, row in zip(leads, over, strict=False) if row.any())
        excess = np.where(over, np.abs(values) / np.maximum(allowed, _ROUNDING), 0)
        worst = np.unravel_index(excess.argmax(), excess.shape)
        if excess[worst] > found.excess:
            times = np.broadcast_to((starts + ends) / 2 if times_s is None else times_s, over.shape)
            found.excess, found.value = float(excess[worst]), float(values[worst])
            found.limit, found.time_s = float(allowed[worst]), float(times[worst])
            found.lead = leads[int(worst[0])] if leads else None
