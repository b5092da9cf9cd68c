"""The importance function: a weight on squared error at each phase of the heart's cycle."""

import re
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, in_range, varint
from ecgcodecs.errors import UsageError

SECTIONS = ("p", "pq", "qrs", "st", "tp")
"""From each wave boundary to the next, starting at the P onset; `st` includes the T wave."""
SECTION = 100
CYCLE = SECTION * len(SECTIONS)
"""A phase counts per cent of a section, from 0 at the P onset to CYCLE at the next."""
HIGHEST = 10_000

PRESETS = {
    # The first two are what `python -m benchmarks.importance_presets` prints.
    "general": "p@17:138, p@50:107, p@83:134, pq@25:141, pq@75:101, qrs@17:56, qrs@50:22, "
    "qrs@83:36, st@8:37, st@25:22, st@42:22, st@58:19, st@75:30, st@92:57, tp@12:30, tp@38:13, "
    "tp@62:10, tp@88:52",
    "qrs": "p@17:311, p@50:333, p@83:292, pq@25:399, pq@75:914, qrs@17:2150, qrs@50:3219, "
    "qrs@83:2253, st@8:778, st@25:50, st@42:30, st@58:24, st@75:25, st@92:65, tp@12:22, tp@38:10, "
    "tp@62:10, tp@88:68",
    "p_wave": "tp@70:1, tp@90:36, pq@30:36, pq@80:9, qrs@100:9, st@20:1",
    "st_segment": "p@100:1, pq@40:36, qrs@0:36, qrs@20:9, qrs@60:9, qrs@85:36, st@45:36, st@70:4, "
    "st@100:4, tp@20:1",
    "flat": "p@0:1",
}
"""A file stores the points and not the name, so changing a preset changes no file."""

_POINT = re.compile(r"([a-z]+) ?@ ?([0-9]{1,9}) ?%? ?: ?([0-9]{1,9})")


@dataclass(frozen=True, eq=False)
class ImportanceFunction:
    """Straight lines between points, around the cycle."""

    phases: Ints
    values: Ints

    @classmethod
    def parse(cls, text: str) -> "ImportanceFunction":
        points: dict[int, int] = {}
        for part in text.strip().removesuffix(",").split(","):
            phase, value = _parse_point(" ".join(part.split()))
            if points.setdefault(phase, value) != value:
                raise UsageError(
                    f"Option points gives the place of {part.strip()!r} two importances. One "
                    "section's 100 is the next one's 0; for a sharp edge, use 99 or 1."
                )
        return cls(*np.array(sorted(points.items()), dtype=np.int64).T)

    @classmethod
    def read(cls, reader: Reader) -> "ImportanceFunction":
        count = reader.varint(1, CYCLE)
        points = [(reader.varint(1, CYCLE), reader.varint(1, HIGHEST)) for _ in range(count)]
        gaps, values = np.array(points, dtype=np.int64).T
        in_range(int(gaps.sum()), 1, CYCLE)
        return cls(np.cumsum(gaps) - 1, values)

    def pack(self) -> bytes:
        fields = np.stack([np.diff(self.phases, prepend=-1), self.values], axis=1)
        return b"".join(map(varint, [len(fields), *fields.ravel().tolist()]))

    @property
    def is_flat(self) -> bool:
        return bool((self.values == self.values[0]).all())

    def table(self) -> Floats:
        """The value at each phase over the least, and last the mean, for where no beat is near."""
        phases = np.concatenate([self.phases - CYCLE, self.phases, self.phases + CYCLE])
        values = interpolate(np.arange(CYCLE), phases, np.tile(self.values, 3))
        return np.append(values, np.cumsum(values)[-1] / CYCLE) / self.values.min()


def interpolate(at: Ints, places: Ints, values: Ints) -> Floats:
    """`np.interp` in steps that round alike on every CPU. `at` lies before the last place."""
    left = np.searchsorted(places, at, side="right") - 1
    rise, run = np.diff(values)[left], np.diff(places)[left]
    return values[left] + rise * (at - places[left]) / run


def _parse_point(text: str) -> tuple[int, int]:
    found = _POINT.fullmatch(text.lower())
    if not found:
        raise UsageError(
            "Option points lists SECTION@PERCENT:IMPORTANCE in whole numbers, with commas between, "
            f"as in 'pq@50:1, qrs@50:25, st@30:1'. {text!r} is not of that form."
        )
    section, percent, value = found[1], int(found[2]), int(found[3])
    if section not in SECTIONS:
        raise UsageError(f"The section of point {text!r} must be one of {', '.join(SECTIONS)}.")
    if percent > SECTION:
        raise UsageError(f"The place of point {text!r} must be from 0 to {SECTION} per cent.")
    if not 1 <= value <= HIGHEST:
        raise UsageError(f"The importance of point {text!r} must be from 1 to {HIGHEST}.")
    return (SECTIONS.index(section) * SECTION + percent) % CYCLE, value
