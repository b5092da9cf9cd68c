"""What a file says beside its arrays, and which array each statement is about."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ecgcodecs.formats.arrays.variables import Attribute, Part, Value, Variable
from ecgcodecs.parsing.limits import MAX_LEADS

Place = tuple[str, ...]
"""The structures, cells or groups that lead to something."""

_HEADER = re.compile(r"head|hdr|info|meta|param|config|cfg|setting|attr|acqui|prop", re.IGNORECASE)
_MOST_VALUES = 64 * MAX_LEADS
_MOST_HEADERS = 16


def place_of(name: str) -> Place:
    return tuple(filter(None, re.split(r"[./]|(?=\{)", name)))


def key_of(word: str) -> str:
    """`Sampling Rate`, `sampling_rate` and `samplingRate` are one key."""
    return re.sub(r"[\W_]", "", word).lower()


@dataclass(eq=False)
class Fact:
    owner: Place
    key: str
    parts: list[Part] = field(default_factory=list)
    """Several where it is a cell array, or a field of an array of structures."""

    @property
    def values(self) -> list[Value]:
        counts = (p.count if isinstance(p, Variable) else len(p.values) for p in self.parts)
        if sum(counts) > _MOST_VALUES:
            return []
        values = (value for part in self.parts for value in part.values)
        return [value.strip("\0 \t\r\n") if isinstance(value, str) else value for value in values]


class Facts:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._facts: dict[tuple[Place, str], Fact] = {}
        self._headers: dict[Place, dict[Place, None]] = {}
        """By what they describe: `s.header` and all within it speak of `s`."""
        for part in parts:
            if isinstance(part, Attribute):
                owner, key = place_of(part.owner), key_of(part.key)
            else:
                *above, last = place_of(re.sub(r"\{\d+}$", "", part.name)) or ("",)
                owner, key = tuple(above), key_of(last)
            self._facts.setdefault((owner, key), Fact(owner, key)).parts.append(part)
            depth = next((n for n, word in enumerate(owner) if _HEADER.search(word)), None)
            if depth is not None:
                self._headers.setdefault(owner[:depth], {})[owner] = None

    def at(self, owner: Place, key: str) -> list[Value]:
        fact = self._facts.get((owner, key))
        return fact.values if fact else []

    def text_at(self, owner: Place, key: str) -> str:
        values = self.at(owner, key)
        return "" if len(values) != 1 else text_of(values[0])

    def anywhere(self, keys: Sequence[str]) -> list[Fact]:
        return [fact for fact in self._facts.values() if fact.key in keys]

    def about(self, variable: Variable, keys: Sequence[str]) -> Fact | None:
        """The nearest under any of the keys: its own, then each enclosing level's and header's."""
        found = (self._facts.get(spot) for spot in self._spots(place_of(variable.name), keys))
        return next((fact for fact in found if fact and variable not in fact.parts[:1]), None)

    def _spots(self, place: Place, keys: Sequence[str]) -> Iterator[tuple[Place, str]]:
        yield from ((place, key) for key in keys)
        # `ecg_fs` and `fs_ecg` speak of `ecg`, and `units_block1` of `data_block1`.
        own = key_of("".join(place[-1:]))
        for key in keys:
            for affixed in (own + key, key + own, key + own.removeprefix("data")):
                yield place[:-1], affixed
        for depth in reversed(range(len(place))):
            headers = list(self._headers.get(place[:depth], ()))[:_MOST_HEADERS]
            yield from ((owner, key) for owner in (place[:depth], *headers) for key in keys)


def text_of(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
