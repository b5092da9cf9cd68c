"""Where the public databases are."""

import os
from pathlib import Path

PUBLIC_DATA = Path(os.environ.get("ECG_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "data"))


def headers(database: str) -> list[Path]:
    found = sorted((PUBLIC_DATA / database).glob("*.hea"))
    if not found:
        raise SystemExit(f"No records in {PUBLIC_DATA / database}. Set ECG_PUBLIC_DATA.")
    return found
