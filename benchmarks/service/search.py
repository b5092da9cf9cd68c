"""The search among a million records of one team, with pages of 100."""

import json
import statistics
import tempfile
import time
from functools import partial

import ecgcodecs
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import Client
from benchmarks.service.running import SET_UP, running
from benchmarks.speed import timed
from benchmarks.tables import Figure, print_table

RECORDS = 1_000_000
REPEATS = 5
SEARCHES: dict[str, tuple[dict[str, str], bool]] = {
    "nothing typed": ({}, True),
    "an identifier": ({"patient_identifier": "30000017"}, True),
    "an accession": ({"text": "700000123"}, True),
    "one of our ids": ({"text": f"{99:032x}"}, True),
    "a name that 10 % have": ({"name": "Nguyễn"}, True),
    "one letter": ({"text": "m"}, True),
    "the oldest year": ({"text": "2015"}, True),
    "a day": ({"text": "4.3.2016"}, True),
    "a folder that the oldest 20 % lie in": ({"text": "retired"}, True),
    "two common names": ({"text": "maria nguyen"}, True),
    "two common names that nobody has both of": ({"text": "maria smith"}, False),
    "a common name and an old year": ({"text": "nguyen 2016"}, True),
    "a common name in a span": ({"name": "smith", "acquired_before": "2017-01-01"}, True),
    "a word that all have, and an old year": ({"text": "ECG0001 2015"}, True),
    "a word that none has": ({"text": "ecg quixote"}, False),
}
"""Each with whether it finds anything; `population` makes the records."""


def _median_ms(client: Client, body: dict[str, str], finds: bool) -> float:
    search = partial(client.post, "records/search", body)
    if bool(search().json()["results"]) != finds:
        raise BrokenPromiseError(f"The search {body} gave a wrong answer.")
    return 1000 * statistics.median(timed(search, time.perf_counter) for _ in range(REPEATS))


def run(records: int | None) -> list[Figure]:
    stored = RECORDS if records is None else 1000 * records
    patient = json.dumps({"identifier": "T-1"})
    with running() as service, tempfile.TemporaryDirectory() as folder:
        client = service.client()
        client.encode(
            ecgcodecs.export(ecgcodecs.synthetic_ecg(), folder, "csv").files, patient=patient
        )
        service.python("benchmarks.service.population", str(stored))
        times = {name: _median_ms(client, *asked) for name, asked in SEARCHES.items()}
    print_table(
        [f"search among {stored:,} records, {SET_UP}", "ms"],
        ([name, f"{ms:.0f}"] for name, ms in times.items()),
    )
    return [Figure("slowest search, ms", max(times.values()), 300, decimals=0)]
