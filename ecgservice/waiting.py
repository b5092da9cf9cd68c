"""What a waiting request waits for: a change to one row. One query serves any number of them."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from django.db.models import Model

_ROWS_AT_ONCE = 500


@dataclass(frozen=True)
class Watch:
    model: type[Model]
    pk: Any
    columns: tuple[str, ...]
    seen: tuple[Any, ...]
    longest_pause_s: float
    """Between two looks at the row. The first looks come sooner."""

    @classmethod
    def on(cls, row: Model, *columns: str, longest_pause_s: float) -> Self:
        seen = tuple(getattr(row, column) for column in columns)
        return cls(type(row), row.pk, columns, seen, longest_pause_s)

    def pause_s(self, waited_s: float) -> float:
        return min(0.02 + waited_s / 20, self.longest_pause_s)


def changed(watches: Collection[Watch]) -> set[Watch]:
    """Those whose rows are different now, or gone."""
    kinds: defaultdict[tuple[type[Model], tuple[str, ...]], list[Watch]] = defaultdict(list)
    for watch in watches:
        kinds[watch.model, watch.columns].append(watch)
    found: set[Watch] = set()
    for (model, columns), alike in kinds.items():
        for start in range(0, len(alike), _ROWS_AT_ONCE):
            some = alike[start : start + _ROWS_AT_ONCE]
            rows = model._base_manager.filter(pk__in=[watch.pk for watch in some])
            now = {row[0]: row[1:] for row in rows.order_by().values_list("pk", *columns)}
            found.update(watch for watch in some if now.get(watch.pk) != watch.seen)
    return found
