"""Derives the `general` preset of `importance` with the experiment of Augustyniak's section 2.4.

Run as `python -m benchmarks.cancelling`. It uses only the records that are never reported on.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.tables import print_table
from benchmarks.waves import RATE, TUNING, Annotated, load, per_lead
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import delineate
from ecgcodecs.methods.importance import timeline, tree
from ecgcodecs.methods.importance.function import CYCLE, SECTION, SECTIONS
from ecgcodecs.quality.diagnostic_distortion import diagnostic_distortion_ms

OCTAVES = 3
WINDOW = 16
"""32 ms, which holds 8 + 4 + 2 coefficients of the three octaves."""
CANCELLED = 6
TRIALS = 5
POSITIONS = WINDOW * np.arange(-9, 18)
"""The middles of 27 windows, from the QRS onset."""
LEFT_OUT = ("pacing", "ventricular extrasystole", "bradycardia")
"""As in the paper, by the diagnoses in the header."""
POINTS = {"p": 3, "pq": 2, "qrs": 3, "st": 6, "tp": 4}
"""How many equal parts of each section get a point."""
LEAST = 10
"""The importance given to the least D, which leaves two digits to the others."""


class Octaves:
    """The plain wavelet transform of a record's leads, as one block each."""

    def __init__(self, samples: Ints) -> None:
        length = samples.shape[1]
        self._cuts = np.array([0, length])
        edges = length >> np.arange(OCTAVES, -1, -1)
        self._depths = np.repeat(
            np.array([OCTAVES, *range(OCTAVES, 0, -1)], np.uint8), np.diff(edges, prepend=0)
        )
        each = np.arange(length)
        self._leads = [tree.analyse(x, self._cuts, OCTAVES)[self._depths, each] for x in samples]
        times = tree.decimate(each.astype(float), self._cuts, OCTAVES)[self._depths, each]
        # The delays are read off in the middle, where no filter wraps around.
        self._delays = [
            times[3 * edge // 2] - (edge // 2 << depth)
            for edge, depth in zip(edges, range(OCTAVES, 0, -1), strict=False)
        ]

    def _in_windows(self, middles: Ints) -> Ints:
        """A row of the 14 coefficients' places for each window."""
        places = []
        for delay, depth in zip(self._delays, range(OCTAVES, 0, -1), strict=True):
            firsts = np.ceil((middles - WINDOW / 2 - delay) / 2**depth).astype(np.int64)
            places.append((self._cuts[1] >> depth) + firsts[:, None] + np.arange(WINDOW >> depth))
        return np.hstack(places)

    def cancelled(self, middles: Ints, random: np.random.Generator) -> Floats:
        places, leads = self._in_windows(middles), np.array(self._leads)
        for lead in leads:
            lead[random.permuted(places, axis=1)[:, :CANCELLED]] = 0
            tree.synthesise(lead, self._depths, self._cuts, OCTAVES)
        return leads


def distortions(record: Annotated, random: np.random.Generator) -> Iterator[tuple[Ints, Floats]]:
    """For each position: the phase of each beat's window, and its D over the leads and trials."""
    length = record.samples.shape[1]
    common = delineate(record.samples, RATE, record.peaks)
    phases = timeline.phases_of(timeline.marks_of(common, RATE, length), RATE, length)
    whole = np.flatnonzero(~np.isnan(common.boundaries()).any(axis=1))
    onsets = np.rint(common.qrs_onset[whole]).astype(np.int64)
    inside = (onsets + POSITIONS[0] > 4 * WINDOW) & (onsets + POSITIONS[-1] < length - 4 * WINDOW)
    beats, onsets = whole[inside], onsets[inside]
    if not len(beats):
        return
    originals, octaves = per_lead(record.samples, record.peaks, False), Octaves(record.samples)
    for position in POSITIONS:
        found = [
            diagnostic_distortion_ms(original, delineate(lead, RATE, record.peaks), RATE)[beats]
            for _ in range(TRIALS)
            for original, lead in zip(
                originals, octaves.cancelled(onsets + position, random), strict=True
            )
        ]
        yield phases[onsets + position], np.nanmean(found, axis=0)


def main() -> None:
    records = [
        record
        for record in load(TUNING)
        if not any(word in record.header.read_text().lower() for word in LEFT_OUT)
    ]
    random = np.random.default_rng(0)
    found = [pair for record in records for pair in distortions(record, random)]
    phases, d_ms = (np.concatenate(side) for side in zip(*found, strict=True))
    means = {}
    for section, parts in POINTS.items():
        part_of = (phases - SECTIONS.index(section) * SECTION) * parts // SECTION
        for part in range(parts):
            place = f"{section}@{round((part + 0.5) * SECTION / parts)}"
            means[place] = d_ms[(part_of == part) & (phases < CYCLE)].mean()
    print(f"{len(records)} records, {len(phases) // len(POSITIONS)} beats\n")
    print_table(["place", "D ms"], ([place, f"{mean:.4f}"] for place, mean in means.items()))
    least = min(means.values())
    print(", ".join(f"{place}:{round(LEAST * mean / least)}" for place, mean in means.items()))


if __name__ == "__main__":
    main()
