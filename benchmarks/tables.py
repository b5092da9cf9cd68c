"""Figures beside their floors and goals, as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    measure: str
    value: float
    floor: float | None = None
    goal: float | None = None
    higher_is_better: bool = False
    decimals: int = 2

    def meets(self, mark: float) -> bool:
        return self.value >= mark if self.higher_is_better else self.value <= mark

    @property
    def misses_floor(self) -> bool:
        return self.floor is not None and not self.meets(self.floor)

    def cells(self) -> list[str]:
        sign = "≥" if self.higher_is_better else "≤"
        marks = ["" if mark is None else f"{sign} {mark:g}" for mark in (self.floor, self.goal)]
        met = "" if self.floor is None else "**no**" if self.misses_floor else "floor"
        if self.goal is not None and self.meets(self.goal):
            met = "goal"
        return [self.measure, f"{self.value:.{self.decimals}f}", *marks, met]


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Each row appears as soon as `rows` yields it."""
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def print_figures(figures: Sequence[Figure]) -> None:
    if figures:
        print_table(["measure", "measured", "floor", "goal", "met"], map(Figure.cells, figures))
