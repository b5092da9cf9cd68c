"""The README's figures, in bytes and µV: a resting ECG and a day of Holter."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ecgcodecs
from benchmarks.measuring import Error, code, for_each, pooled_error, samples_of
from benchmarks.peers import FLAC
from benchmarks.tables import Figure, print_table

_DAY_S = 24 * 3600


@dataclass(frozen=True)
class _Measured:
    seconds: float
    bytes: dict[str, int]
    """For each way to keep the record."""
    diagnostic_error: Error


def _measure(header: Path) -> _Measured:
    record = ecgcodecs.read(header)
    assert record.original is not None
    diagnostic = code(record, "diagnostic")
    sizes = {
        "uploaded": sum(path.stat().st_size for path in record.original.files.values()),
        f"{FLAC.name}, samples only": FLAC.size(samples_of(record), record.leads[0].rate),
        "`lossless`": code(record, "lossless").size.bytes,
        "`diagnostic`": diagnostic.size.bytes,
    }
    return _Measured(record.duration, sizes, diagnostic.error)


def _print(title: str, records: list[_Measured], scale: float) -> None:
    """`scale` turns the sum of the records' bytes into those of the recording in the title."""
    uploaded = np.array([record.bytes["uploaded"] for record in records])
    error, rows = pooled_error([record.diagnostic_error for record in records]), []
    for name in records[0].bytes:
        sizes = np.array([record.bytes[name] for record in records])
        ratios = uploaded / sizes
        rows.append(
            [
                name,
                f"{scale * sizes.sum():,.0f}",
                f"{uploaded.sum() / sizes.sum():.1f}",
                f"{ratios.min():.1f} to {ratios.max():.1f}",
                *(error.cells() if name == "`diagnostic`" else ["0"] * len(Error.COLUMNS)),
            ]
        )
    print_table([title, "bytes", "times smaller", "in single records", *Error.COLUMNS], rows)


def run(records: int | None) -> list[Figure]:
    resting = for_each("ptbxl", records, _measure)
    title = f"a resting ECG (12 leads, 500 Hz, 10 s): mean of {len(resting)} `ptbxl` records"
    _print(title, resting, 1 / len(resting))

    excerpts = for_each("mitdb", records, _measure)
    seconds = sum(excerpt.seconds for excerpt in excerpts)
    _print("a day of Holter (2 leads, 360 Hz), from `mitdb`", excerpts, _DAY_S / seconds)
    print(
        f"The day is not one recording. It is {len(excerpts)} half-hour excerpts, each in a file "
        f"of its own, whose bytes are added up and scaled from {seconds / 3600:.2f} to 24 hours.\n"
    )
    return []
