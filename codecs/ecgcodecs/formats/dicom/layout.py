"""Fits a record's leads into multiplex groups, and those into files of the ECG SOP classes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pydicom import uid

from ecgcodecs.formats.dicom.fitting import MultiplexGroup, fitted
from ecgcodecs.formats.dicom.values import RHYTHM
from ecgcodecs.record import Lead, Record

MOST_GROUPS, MOST_CHANNELS = 4, 24
MOST_DATA_BYTES = 2**32 - 2

Fit = Callable[[str, bool, Sequence[Lead], list[str]], MultiplexGroup]
Files = list[tuple[Record, list[MultiplexGroup]]]
"""For each file, its stretch of the record and its groups."""


@dataclass(frozen=True)
class _SopClass:
    uid: uid.UID
    groups: int
    channels: int
    """In all groups together."""
    rates: tuple[float, float]
    samples: float = math.inf
    bits: int = 16

    def holds(self, groups: Sequence[MultiplexGroup]) -> bool:
        leads = [lead for group in groups for lead in group.leads]
        return (
            len(groups) <= self.groups
            and len(leads) <= self.channels
            and all(group.bits <= self.bits for group in groups)
            and all(self.rates[0] <= lead.rate <= self.rates[1] for lead in leads)
            and all(len(lead) <= self.samples for lead in leads)
        )


_ALL = MOST_GROUPS * MOST_CHANNELS
# PS3.3 A.34.3, A.34.4, A.34.5 and A.34.18.
_TWELVE_LEAD = _SopClass(uid.TwelveLeadECGWaveformStorage, 5, 13, (200, 1000), samples=16384)
_GENERAL = _SopClass(uid.GeneralECGWaveformStorage, MOST_GROUPS, _ALL, (200, 1000))
_AMBULATORY = _SopClass(uid.AmbulatoryECGWaveformStorage, 1, 12, (50, 1000))
_WIDE = _SopClass(uid.General32bitECGWaveformStorage, MOST_GROUPS, _ALL, (0, math.inf), bits=32)
_GENERAL_AT_ANY_RATE = replace(_GENERAL, rates=_WIDE.rates)
"""Viewers that draw any rate still refuse the one class that allows it."""
_AMBULATORY_FROM_SECONDS = 3600


def classified(
    groups: Sequence[MultiplexGroup], notes: list[str]
) -> tuple[uid.UID, list[MultiplexGroup]]:
    """The most widely read class that holds the groups, and the groups in its sample width."""
    leads = groups[0].leads
    classes = [_GENERAL, _AMBULATORY, _GENERAL_AT_ANY_RATE, _WIDE]
    if leads[0].duration >= _AMBULATORY_FROM_SECONDS:
        classes.insert(0, _AMBULATORY)
    elif len(leads) >= 8:
        classes.insert(0, _TWELVE_LEAD)
    chosen = next(candidate for candidate in classes if candidate.holds(groups))
    if chosen is _WIDE:
        notes.append("The samples need the General 32-bit ECG class, which many viewers refuse.")
    elif chosen is _GENERAL_AT_ANY_RATE:
        rates = ", ".join(dict.fromkeys(f"{group.leads[0].rate:g}" for group in groups))
        notes.append(
            f"The General ECG class is meant for 200 to 1000 Hz, and this record has {rates} Hz. "
            "Nothing was resampled, so a strict receiver may object."
        )
    return chosen.uid, [replace(group, bits=chosen.bits) for group in groups]


def stretches(record: Record) -> Iterator[Record]:
    """The record in parts with one calibration each, and few enough bytes for one element."""
    cuts = {part.start / lead.rate for lead in record.leads for part in lead.recalibrations}
    width = 4 * min(len(record.leads), MOST_CHANNELS)
    longest = (MOST_DATA_BYTES // width - 1) / max(lead.rate for lead in record.leads)
    cuts.update(longest * n for n in range(1, math.ceil(record.duration / longest)))
    edges = sorted({0.0, *(cut for cut in cuts if cut < record.duration)})
    for start, end in pairwise([*edges, math.inf]):
        if any(lead.index_at(start) < lead.index_at(end) for lead in record.leads):
            part = record.between(start, end)
            yield replace(part, groups=()) if start else part


def files_of(record: Record, notes: list[str], fit: Fit = fitted) -> Files:
    files: Files = []
    for part in stretches(record):
        groups = list(multiplex_groups(part, notes, fit))
        files += [
            (part, groups[at : at + MOST_GROUPS]) for at in range(0, len(groups), MOST_GROUPS)
        ]
    return files


def multiplex_groups(record: Record, notes: list[str], fit: Fit) -> Iterator[MultiplexGroup]:
    sources = [(RHYTHM, record.leads), *((g.name.upper(), g.leads) for g in record.groups)]
    for place, (label, leads) in enumerate(sources):
        alike = defaultdict(list)
        for lead in leads:
            if not len(lead):
                notes.append(f"Lead {lead.name!r} is left out where it has no samples.")
            for span, _ in lead.calibrations_in(0, len(lead)):
                alike[lead.rate, span.start, span.stop].append(lead.slice(span.start, span.stop))
        if len(alike) > 1:
            notes.append("Leads are sorted into one multiplex group for each rate and length.")
        # Only the main leads may carry the label by which they are found again.
        label = f"{label} {place + 1}" if place and label == RHYTHM else label
        for same in alike.values():
            for first in range(0, len(same), MOST_CHANNELS):
                some = same[first : first + MOST_CHANNELS]
                yield fit(label, not place, some, notes)
