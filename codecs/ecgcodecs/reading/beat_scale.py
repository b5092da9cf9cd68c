"""Checks that a file's median beats are as large as the beats of its own rhythm.

The QRS of the median is found in the rhythm by its shape, whatever its size, and then fitted to
it. Peak-to-peak sizes would not do: wander, ectopic beats and calibration pulses enlarge a rhythm.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.parsing.files import first_few
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.units import microvolts_per

_TOLERATED_FACTOR = 1.4
"""Halfway, on a logarithmic scale, to the commonest fault: a factor of 2."""
_LEAST_CORRELATION = 0.85
_RATE = 500
_HALF_QRS = round(0.08 * _RATE)
_LONGEST_BEAT_S, _RHYTHM_S = 3, 12
_MOST_GROUPS, _MOST_LEADS, _MOST_BEATS, _HIGHEST_RATE = 4, 16, 15, 20_000
_PADDING = (-32768, 32767)
"""Writers fill a beat's ends with these, and do not always declare it."""


def scale_warnings(record: Record) -> Iterator[str]:
    rhythm = {lead.name: lead for lead in record.leads if lead.is_ecg and _is_usable(lead)}
    for group in record.groups[:_MOST_GROUPS]:
        beats = [
            lead
            for lead in group.leads
            if lead.name in rhythm and lead.duration <= _LONGEST_BEAT_S and _is_usable(lead)
        ][:_MOST_LEADS]
        if not beats or group.name.startswith("rhythm"):
            continue
        with np.errstate(all="ignore"):
            factors = _factors(beats, [rhythm[lead.name] for lead in beats])
        wrong = {n: f for n, f in factors.items() if max(f, 1 / f) > _TOLERATED_FACTOR}
        if wrong:
            where = "" if len(wrong) == len(factors) else f" in {first_few(list(wrong))}"
            yield (
                f"The beats of the group {group.name!r} are {np.median([*wrong.values()]):.2g} "
                f"times as large as those of the rhythm{where}. One of the two scales is wrong."
            )


def _is_usable(lead: Lead) -> bool:
    return lead.is_calibrated and lead.rate <= _HIGHEST_RATE and len(lead) > 1


def _factors(beats: Sequence[Lead], rhythms: Sequence[Lead]) -> dict[str, float]:
    """The median's size ÷ the rhythm's, for each lead in which the two have one shape."""
    medians, signals = _microvolts(beats), _microvolts(rhythms)
    width = 2 * _HALF_QRS + 1
    if min(medians.shape[1], signals.shape[1]) < width:
        return {}
    slopes = np.nansum(np.abs(np.diff(medians, prepend=np.nan)), axis=0)
    steepest = int(np.convolve(slopes, np.hanning(width), "valid").argmax())
    shapes = medians[:, steepest : steepest + width]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    energies = np.square(shapes).sum(axis=1, keepdims=True)
    products, spreads = np.stack(list(map(_sliding, signals, shapes)), axis=1)
    correlations = np.nan_to_num(products / np.sqrt(energies * spreads), posinf=0, neginf=0)
    places = _best_places(correlations.sum(axis=0))
    factors = np.median(energies / products[:, places], axis=1)
    alike = np.median(correlations[:, places], axis=1) >= _LEAST_CORRELATION
    return {
        lead.name: float(factor)
        for lead, factor, is_alike in zip(beats, factors, alike, strict=True)
        if is_alike and 0 < factor < np.inf
    }


def _sliding(signal: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """At each place: the product with the shape, and the signal's energy around its own mean."""
    ones = np.ones(len(shape))
    sums, squares = (np.correlate(values, ones) for values in (signal, np.square(signal)))
    return np.correlate(signal, shape), squares - np.square(sums) / len(shape)


def _best_places(scores: Floats) -> list[int]:
    """The beats that resemble the median nearly as well as the best one does."""
    places: list[int] = []
    least = 0.9 * scores.max()
    while not places or (len(places) < _MOST_BEATS and scores.max() > max(least, 0)):
        places.append(place := int(scores.argmax()))
        scores[max(place - 3 * _HALF_QRS, 0) : place + 3 * _HALF_QRS] = 0
    return places


def _microvolts(leads: Sequence[Lead]) -> Floats:
    """The first seconds, as one row for each lead at `_RATE`. Missing samples are NaN."""
    times = np.arange(min(min(lead.duration for lead in leads), _RHYTHM_S) * _RATE) / _RATE
    rows = []
    for lead in leads:
        stop = min(len(lead), round(_RHYTHM_S * lead.rate) + 1)
        values = lead.read_physical(0, stop) * (microvolts_per(lead.unit) or np.nan)
        values[np.isin(lead.read(0, stop), _PADDING)] = np.nan
        rows.append(np.interp(times, np.arange(stop) / lead.rate, values))
    return np.array(rows)
