"""Where the public databases are."""

import os
from pathlib import Path

PUBLIC_DATA = Path(os.environ.get("ECG_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "data"))
DATABASES = ("mitdb", "ptbxl", "ludb", "svdb", "nstdb", "cpsc2021")


def headers(database: str) -> list[Path]:
    found = sorted((PUBLIC_DATA / database).glob("*.hea"))
    if not found:
        raise SystemExit(
            f"No records in {PUBLIC_DATA / database}. "
            "Run `python -m benchmarks.download`, or set ECG_PUBLIC_DATA."
        )
    return found


def sample(database: str, most: int | None) -> list[Path]:
    """Every record's header, or `most` of them, evenly spread."""
    found = headers(database)
    count = min(most or len(found), len(found))
    return [found[index * len(found) // count] for index in range(count)]
