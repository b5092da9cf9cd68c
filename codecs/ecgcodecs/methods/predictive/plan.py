"""What the encoder found out about each lead, as the payload states it."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, in_range
from ecgcodecs.methods.predictive.comb import NO_COMB, Comb, find_comb
from ecgcodecs.methods.predictive.derived import Formula, find_formulas
from ecgcodecs.methods.predictive.lattice import Lattice, find_lattice
from ecgcodecs.methods.predictive.strays import Strays, find_strays

_HAS_LATTICE, _HAS_FORMULA, _HAS_STRAYS, _HAS_COMB = 1, 2, 4, 8


@dataclass(frozen=True)
class LeadPlan:
    tolerance: int
    """In points. A lattice is wider than the lead's bins, so its points are coded exactly."""
    lattice: Lattice | None
    formula: Formula | None
    strays: Strays | None
    comb: Comb

    def pack(self) -> bytes:
        parts = {
            _HAS_LATTICE: self.lattice.pack() if self.lattice else b"",
            _HAS_FORMULA: self.formula.pack() if self.formula else b"",
            _HAS_STRAYS: self.strays.pack() if self.strays else b"",
            _HAS_COMB: self.comb.pack() if self.comb != NO_COMB else b"",
        }
        return bytes([sum(flag for flag, part in parts.items() if part)]) + b"".join(parts.values())

    @classmethod
    def read(
        cls, reader: Reader, lead: int, length: int, tolerance: int, *, combs: bool
    ) -> "LeadPlan":
        known = _HAS_LATTICE | _HAS_FORMULA | _HAS_STRAYS | _HAS_COMB * combs
        flags = in_range(reader.byte(), 0, known)
        lattice = Lattice.read(reader, length) if flags & _HAS_LATTICE else None
        formula = Formula.read(reader) if flags & _HAS_FORMULA else None
        if formula:
            in_range(max(formula.leads), 0, lead - 1)
        strays = Strays.read(reader, length) if flags & _HAS_STRAYS else None
        comb = Comb.read(reader) if flags & _HAS_COMB else NO_COMB
        return cls(0 if lattice else tolerance, lattice, formula, strays, comb)


def plan_leads(samples: Ints, tolerances: list[int], *, combs: bool) -> tuple[list[LeadPlan], Ints]:
    """The plans, and the points to code: the samples, or their numbers on a lattice."""
    points = np.array(samples, dtype=np.int64, order="C")
    found = []
    for row, tolerance in zip(points, tolerances, strict=True):
        if strays := None if tolerance else find_strays(row):
            row[strays.at] -= strays.excess
        if lattice := find_lattice(row, 2 * tolerance + 1):
            row[:] = lattice.to_points(row)
        found.append((lattice, strays))
    formulas = find_formulas(points)
    plans = []
    for lead, (lattice, strays) in enumerate(found):
        tolerance, formula = 0 if lattice else tolerances[lead], formulas.get(lead)
        comb = find_comb(points[lead]) if combs and not (tolerance or formula) else NO_COMB
        plans.append(LeadPlan(tolerance, lattice, formula, strays, comb))
    return plans, points


def to_samples(points: Ints, plans: list[LeadPlan]) -> Ints:
    """In place."""
    for row, plan in zip(points, plans, strict=True):
        if plan.lattice:
            row[:] = plan.lattice.to_samples(row)
        if plan.strays:
            row[plan.strays.at] += plan.strays.excess
    return points
