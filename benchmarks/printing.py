"""The time to print a resting ECG from its .ecgz, and that time over Matplotlib's plain plot."""

import io
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from matplotlib.figure import Figure as Plot

import ecgcodecs
from benchmarks.tables import Figure

REPEATS = 9
_MOST_S = 0.5


def _seconds(work: Callable[[], object]) -> float:
    work()  # The first run loads modules and fonts.
    times = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def run(records: int | None) -> list[Figure]:
    record = ecgcodecs.synthetic_ecg(10, leads=12).with_description(
        patient=ecgcodecs.Patient(identifier="T-1", name=ecgcodecs.PersonName("Test", "Anna")),
        measurements=ecgcodecs.Measurements(heart_rate_bpm=72, pr_ms=160, qrs_ms=92, qt_ms=380),
        statements=["Normal sinus rhythm", "Nonspecific T wave abnormality", "Borderline ECG"],
    )
    blob = ecgcodecs.encode(record)

    def printed(as_format: str) -> bytes:
        return ecgcodecs.print_ecg(ecgcodecs.open_record(blob), as_format)

    def plotted() -> None:
        plot = Plot(figsize=(11.7, 8.3))
        for axes, lead in zip(plot.subplots(3, 4, squeeze=False).flat, record.leads, strict=True):
            axes.plot(lead.physical[: len(lead) // 4])
        plot.savefig(io.BytesIO(), format="pdf")

    seconds = {name: _seconds(partial(printed, name)) for name in ("pdf", "svg", "png")}
    return [
        *(Figure(f"a resting ECG as {n.upper()}, s", s, _MOST_S) for n, s in seconds.items()),
        Figure("PDF time over a plain plot of 3 × 4 axes", seconds["pdf"] / _seconds(plotted), 1),
    ]
