"""How two readings of the same files differ, in sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecgcodecs.record.lead import Lead, read_in_step
from ecgcodecs.record.model import Record

_NAMES_SHOWN = 6


def reading_differences(stored: Record, fresh: Record) -> list[str]:
    """What `stored` has wrong or has lost, if `fresh` is right. No sentence names a patient.

    Fields that only `fresh` has, such as a device's statements, are no difference.
    """
    found = list(_of_leads(stored.leads, fresh.leads, "channels"))
    groups = {group.name: group.leads for group in fresh.groups}
    for group in stored.groups:
        found += _of_leads(group.leads, groups.get(group.name, ()), f"{group.name} channels")
    if _clock_time(stored) != _clock_time(fresh):
        found.append("The start time is read differently.")
    if stored.gaps != fresh.gaps:
        found.append("The pauses of the recorder are read differently.")
    if (lost := _annotations(fresh) - _annotations(stored)) > 0 and not fresh.groups:
        found.append(f"It has {lost:,} more annotations than were read.")
    if any(_is_garbled(text, fresh.patient.get(key, "")) for key, text in stored.patient.items()):
        found.append("The patient's details were read in the wrong character set.")
    if fresh.lossy and not stored.lossy:
        found.append("The file says that its samples are lossy.")
    return found


def _of_leads(stored: Sequence[Lead], fresh: Sequence[Lead], kind: str) -> Iterator[str]:
    if len(stored) != len(fresh):
        yield f"The number of {kind} is {len(fresh)}, not {len(stored)}."
        return
    pairs = list(zip(stored, fresh, strict=True))
    changes = {
        "another name": [old.name != new.name for old, new in pairs],
        "another sampling rate": [not math.isclose(old.rate, new.rate) for old, new in pairs],
        "another scale or unit": [_scale(old) != _scale(new) for old, new in pairs],
        "other samples": _have_other_samples(stored, fresh),
    }
    for change, marks in changes.items():
        if names := _names(fresh, marks):
            yield f"These {kind} have {change}: {names}."
    if names := _names(fresh, [old.is_ecg and not new.is_ecg for old, new in pairs]):
        yield f"These {kind} are not ECG: {names}."


def _have_other_samples(stored: Sequence[Lead], fresh: Sequence[Lead]) -> list[bool]:
    if list(map(len, stored)) != list(map(len, fresh)):
        return [len(old) != len(new) for old, new in zip(stored, fresh, strict=True)]
    differs = [old.invalid_code != new.invalid_code for old, new in zip(stored, fresh, strict=True)]
    for index, start, digital in read_in_step(fresh):
        before = stored[index].read(start, start + len(digital))
        differs[index] |= not np.array_equal(before, digital)
    return differs


def _names(leads: Sequence[Lead], marks: Sequence[bool]) -> str:
    names = [lead.name for lead, marked in zip(leads, marks, strict=True) if marked]
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _scale(lead: Lead) -> object:
    return lead.calibrations, lead.gain and lead.unit


def _clock_time(record: Record) -> object:
    """A zone may be given later, and leaves the time on the clock as it was."""
    return record.start and record.start.replace(tzinfo=None)


def _annotations(record: Record) -> int:
    return sum(len(source.items) for source in record.annotations)


def _is_garbled(stored: str, fresh: str) -> bool:
    """Only letters beyond ASCII count, since a name's parts may since be arranged otherwise."""
    return bool(fresh) and any(not letter.isascii() and letter not in fresh for letter in stored)
