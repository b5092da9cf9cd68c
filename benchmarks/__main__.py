"""Reproduces every figure in the docs, as Markdown, beside its floor and its goal.

A floor is the least that the project accepts, and a goal is what it aims for. The exit status is 1
if a file misses its target, or if a run on all records misses a floor.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence

from benchmarks import (
    alesanco,
    augustyniak,
    beats,
    bounded,
    byun,
    filho,
    formats,
    latency,
    leads,
    live,
    lossless,
    lossy,
    printing,
    report,
    sizes,
    speed,
    start_up,
    waves,
    wong,
)
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service import crowds, holter, lists, preview, search, storage, throughput, trees
from benchmarks.tables import Figure, print_figures
from ecgcodecs import EcgError

Section = Callable[[int | None], list[Figure]]
"""Takes the most records to use of each database, prints its tables, and returns its figures."""

SECTIONS: dict[str, Section] = {
    "sizes": sizes.run,
    "lossless": lossless.run,
    "bounded": bounded.run,
    "lossy": lossy.run,
    "leads": leads.run,
    "formats": formats.run,
    "speed": speed.run,
    "latency": latency.run,
    "start-up": start_up.run,
    "print": printing.run,
    "beats": beats.run,
    "live": live.run,
    "waves": waves.run,
    "report": report.run,
    "intervals": report.run_intervals,
    "filho": filho.run,
    "byun": byun.run,
    "alesanco": alesanco.run,
    "augustyniak": augustyniak.run,
    "wong": wong.run,
    "holter": holter.run,
    "throughput": throughput.run,
    "workers": throughput.run_workers,
    "crowd": crowds.run,
    "batch": crowds.run_batch,
    "import": trees.run,
    "import-memory": trees.run_memory,
    "storage": storage.run,
    "storage-lossy": storage.run_lossy,
    "lists": lists.run,
    "totals": lists.run_totals,
    "search": search.run,
    "preview": preview.run,
}


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--records", type=int, metavar="N", help="only N records of each database")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if options.records is not None and options.records < 1:
        parser.error("--records must be at least 1")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """1 if a section fails, or if a run on all records misses a floor."""
    options = _parse(arguments)
    figures: list[Figure] = []
    failed = False
    for name in options.sections or SECTIONS:
        print(f"## {name}\n", flush=True)
        started = time.perf_counter()
        try:
            found = SECTIONS[name](options.records)
        except (EcgError, BrokenPromiseError) as error:
            print(f"**Failed:** {error}\n", flush=True)
            failed = True
            continue
        print_figures(found)
        figures += found
        print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)
    if len(options.sections) != 1:
        print("## All figures\n")
        print_figures(figures)
    if options.records:
        print(
            f"At most {options.records} records of each database; the floors are for all of them."
        )
        return int(failed)
    return int(failed or any(figure.misses_floor for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
