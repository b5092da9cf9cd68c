"""Derives two presets of `importance`, by damaging one short window of each beat at a time.

`qrs` repeats the experiment of Augustyniak's section 2.4, which cancels wavelet coefficients. That
does most damage where the signal is largest, so it finds the QRS complex. `general` adds the same
noise everywhere, as a quantiser does, and so finds the places where an error moves a boundary.

Run as `python -m benchmarks.importance_presets`. It uses only records that are never reported on.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.tables import print_table
from benchmarks.waves import NOISE_STEPS, RATE, TUNING, Annotated, load, per_lead
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import Waves, delineate
from ecgcodecs.methods.importance import timeline, tree
from ecgcodecs.methods.importance.function import CYCLE, SECTION, SECTIONS
from ecgcodecs.quality.diagnostic_distortion import boundary_shifts_ms, diagnostic_distortion_ms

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
"""The importance given to the least shift, which leaves two digits to the others."""

Damage = Callable[[Ints, np.random.Generator], Floats]
"""Takes the middles of the windows, and returns a record's leads, damaged there."""
Shift = Callable[[Waves, Waves, float], Floats]
"""How far each beat's boundaries have moved, in ms."""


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


def _with_noise(samples: Ints, middles: Ints, random: np.random.Generator) -> Floats:
    leads, windows = samples.astype(float), middles[:, None] + np.arange(WINDOW) - WINDOW // 2
    leads[:, windows] += random.normal(0, NOISE_STEPS, (len(leads), *windows.shape))
    return leads


def _mean_shift_ms(original: Waves, changed: Waves, rate: float) -> Floats:
    """All five boundaries count alike. D would neglect the T end, and with it the QT interval."""
    shifts = np.ma.masked_invalid(list(boundary_shifts_ms(original, changed, rate).values()))
    return np.ma.filled(np.abs(shifts).mean(axis=0), np.nan)


def _windows(
    record: Annotated, damage: Damage, shift: Shift, random: np.random.Generator
) -> Iterator[tuple[int, float, float]]:
    """Each window's phase, the RMS of the damage in µV, and the shift over leads and trials."""
    length = record.samples.shape[1]
    common = delineate(record.samples, RATE, record.peaks)
    phases = timeline.phases_of(timeline.marks_of(common, RATE, length), RATE, length)
    whole = np.flatnonzero(~np.isnan(common.boundaries()).any(axis=1))
    onsets = np.rint(common.qrs_onset[whole]).astype(np.int64)
    inside = (onsets + POSITIONS[0] > 4 * WINDOW) & (onsets + POSITIONS[-1] < length - 4 * WINDOW)
    beats, onsets = whole[inside], onsets[inside]
    if not len(beats):
        return
    originals = per_lead(record.samples, record.peaks, False)
    for middles in onsets + POSITIONS[:, None]:
        trials = np.array([damage(middles, random) for _ in range(TRIALS)])
        shifts = [
            shift(original, delineate(lead, RATE, record.peaks), RATE)[beats]
            for leads in trials
            for original, lead in zip(originals, leads, strict=True)
        ]
        energy = np.mean((trials - record.samples) ** 2, axis=(0, 1)).sum()
        rms_uv = np.full(len(beats), np.sqrt(energy / (len(beats) * WINDOW)))
        yield from zip(phases[middles], rms_uv, np.nanmean(shifts, axis=0), strict=True)


def _derive(
    preset: str, records: list[Annotated], damage_of: Callable[[Ints], Damage], shift: Shift
) -> None:
    """Prints the preset, whose importance is proportional to the mean shift at each place."""
    random = np.random.default_rng(0)
    found = [row for one in records for row in _windows(one, damage_of(one.samples), shift, random)]
    phases, damage_uv, shifts_ms = map(np.array, zip(*found, strict=True))
    places = {}
    for section, parts in POINTS.items():
        part_of = (phases - SECTIONS.index(section) * SECTION) * parts // SECTION
        for part in range(parts):
            place = f"{section}@{round((part + 0.5) * SECTION / parts)}"
            places[place] = (part_of == part) & (phases < CYCLE)
    means = {place: shifts_ms[there].mean() for place, there in places.items()}
    print(f"## `{preset}`: {len(records)} records, {len(phases) // len(POSITIONS)} beats\n")
    print_table(
        ["place", "damage, µV RMS", "shift, ms"],
        (
            [place, f"{damage_uv[there].mean():.1f}", f"{means[place]:.4f}"]
            for place, there in places.items()
        ),
    )
    least = min(means.values())
    points = (f"{place}:{round(LEAST * mean / least)}" for place, mean in means.items())
    print(", ".join(points), end="\n\n", flush=True)


def main() -> None:
    records = [
        record
        for record in load(TUNING)
        if not any(word in record.header.read_text().lower() for word in LEFT_OUT)
    ]
    _derive("general", records, lambda samples: partial(_with_noise, samples), _mean_shift_ms)
    _derive("qrs", records, lambda samples: Octaves(samples).cancelled, diagnostic_distortion_ms)


if __name__ == "__main__":
    main()
