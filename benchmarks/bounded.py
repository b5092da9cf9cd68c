"""Sizes under the limits in µV, on all leads of every database."""

from pathlib import Path

from benchmarks.data import DATABASES
from benchmarks.measuring import FAST, Size, bits_per_sample, code, for_each, in_microvolts
from benchmarks.tables import Figure, print_table

_SETTINGS = {
    "`max=10`, `effort=fast`": ("max=10", FAST),
    "`max=10`": ("max=10", None),
    "`diagnostic`": ("diagnostic", None),
    "`rms=10`": ("rms=10", None),
}


def _sizes(header: Path) -> dict[str, Size]:
    record = in_microvolts(header)
    return {name: code(record, *setting).size for name, setting in _SETTINGS.items()}


def run(records: int | None) -> list[Figure]:
    bits, rows = {}, []
    for database in DATABASES:
        sizes = for_each(database, records, _sizes)
        bits[database] = {name: bits_per_sample([one[name] for one in sizes]) for name in _SETTINGS}
        figures = (f"{figure:.3f}" for figure in bits[database].values())
        rows.append([f"`{database}`", str(len(sizes)), *figures])
    print_table(["bits/sample", "records", *_SETTINGS], rows)
    measured = bits["mitdb"]["`max=10`"]
    return [Figure("`max=10`, `mitdb`, bits/sample", measured, 1.42, 1.25, decimals=3)]
