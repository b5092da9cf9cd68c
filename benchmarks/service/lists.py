"""Lists, the dashboard and a submission with 100,000 results, and the totals with a million."""

import datetime as dt
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import Client, files_of
from benchmarks.service.running import SET_UP, Service, running
from benchmarks.speed import timed
from benchmarks.tables import Figure, print_table

RESULTS = 100_000
RESULTS_FOR_TOTALS = 1_000_000
REPEATS = 5
_TARGETS = ("lossless", "lossless", "diagnostic", "rms=25")
_OUT_OF_REACH = "ratio=100000"
_FROM_TOTALS = ("", "period=30", "codec=transform", "outcome=identical")
_DASHBOARD = (
    *_FROM_TOTALS,
    *("outcome=review", "outcome=failed", "sort=name", "sort=-ratio", "sort=error"),
)
_SEARCH_FOR_ALL = "q=ecg"


def _lists(client: Client, stored: int) -> dict[str, Callable[[], object]]:
    """Filters that match nothing, or one old row, are the hard ones: they cannot stop early."""
    (old,) = client.get("jobs", external_id=f"order-{stored // 10}").json()["results"]
    long_ago = dt.datetime.fromisoformat(old["created_at"])
    of_all = [{}, {"external_id": old["external_id"]}, {"created_before": long_ago}]
    of_work: list[dict[str, Any]] = [
        *({"record": old["record"]}, {"batch": old["batch"]}, {"codec": "dct"}),
        *({"verdict": "outside_limits"}, {"verdict": ["identical", "review"]}),
        *({"order": "changed"}, {"order": "changed", "external_id": old["external_id"]}),
    ]
    of_jobs: list[dict[str, Any]] = [
        *({"state": "failed"}, {"state": ["succeeded", "failed"]}),
        *({"finished_before": long_ago}, {"finished_after": dt.datetime.now(dt.UTC)}),
    ]
    queries = {"records": of_all, "jobs": of_all + of_work + of_jobs, "results": of_all + of_work}
    calls: dict[str, Callable[[], object]] = {}
    for path, choices in queries.items():
        calls |= {_label(path, query): partial(client.get, path, **query) for query in choices}
        link = client.get(path, created_before=long_ago, limit=1).json()["next"]
        calls[f"{path}?cursor"] = partial(client.get, link.replace("limit=1", "limit=100"))
    return dict(calls)


def _dashboard_ms(service: Service, queries: Sequence[str]) -> dict[str, tuple[float, float]]:
    """For each query, the wall time and the service's CPU time."""
    browser = service.browser()

    def load(query: str) -> None:
        page = browser.get(f"{service.url}/dashboard", params=query, timeout=60)
        if "as CSV" not in page.text:
            raise BrokenPromiseError(f"The dashboard has no rows: {page.status_code} {query}")

    def measure(query: str) -> tuple[float, float]:
        before, wall_ms = service.cpu_seconds(), _median_ms(partial(load, query))
        return wall_ms, 1000 * (service.cpu_seconds() - before) / REPEATS

    load("")
    return {query: measure(query) for query in queries}


def _label(path: str, query: dict[str, Any]) -> str:
    names = (f"{name}, several" if isinstance(v, list) else name for name, v in query.items())
    return f"{path}?{'&'.join(names)}".removesuffix("?")


def _median_ms(call: Callable[[], object]) -> float:
    return 1000 * statistics.median(timed(call, time.perf_counter) for _ in range(REPEATS))


def _fill(service: Service, client: Client, stored: int) -> None:
    sources = [files_of(header) for header in sample("ptbxl", len(_TARGETS))]
    for files, target in zip(sources, _TARGETS, strict=True):
        client.encode(files, target=target)
    client.submit(sources[0], wait=True, target=_OUT_OF_REACH)
    service.python("benchmarks.service.filling", str(stored))


def _print_pages(pages: dict[str, tuple[float, float]]) -> None:
    print_table(
        ["dashboard", "ms", "CPU ms, without PostgreSQL's"],
        ([f"`?{query}`", *(f"{ms:.0f}" for ms in both)] for query, both in pages.items()),
    )


def run_totals(records: int | None) -> list[Figure]:
    stored = RESULTS_FOR_TOTALS if records is None else 100 * records
    with running() as service:
        client = service.client()
        _fill(service, client, stored)
        if (counted := client.get("reports/summary").json()["results"]) != stored:
            raise BrokenPromiseError(f"The summary has {counted:,} of {stored:,} results.")
        summary_ms = _median_ms(partial(client.get, "reports/summary"))
        pages = _dashboard_ms(service, _FROM_TOTALS)
    _print_pages(pages)
    among = f"with {stored:,} results, {SET_UP}, ms"
    return [
        Figure(f"dashboard {among}", pages[""][0], 300, goal=100, decimals=0),
        Figure(f"summary {among}", summary_ms, 300, goal=100, decimals=0),
    ]


def run(records: int | None) -> list[Figure]:
    stored = RESULTS if records is None else 100 * records
    (header,) = sample("ptbxl", 1)
    with running() as service:
        client = service.client()
        _fill(service, client, stored)
        times = {name: _median_ms(call) for name, call in _lists(client, stored).items()}
        pages = _dashboard_ms(service, (*_DASHBOARD, f"q=order-{stored // 10}", _SEARCH_FOR_ALL))
        counted = client.get("reports/summary").json()["results"]
        lone_ms = _median_ms(partial(client.encode, files_of(header)))
    print_table(
        [f"{counted:,} results, {SET_UP}", "ms"],
        ([f"`{name}`", f"{ms:.0f}"] for name, ms in times.items()),
    )
    _print_pages(pages)
    return [
        Figure("slowest dashboard, ms", max(ms for ms, _ in pages.values()), goal=300, decimals=0),
        Figure("slowest list, ms", max(times.values()), 300, decimals=0),
        Figure("one ECG with `Prefer: wait` among them, ms", lone_ms, 1000, decimals=0),
    ]
