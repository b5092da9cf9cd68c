"""What is drawn beside a window's traces: wave boundaries, annotations and gaps."""

import math
from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np

from ecgcodecs.beats import Waves, delineate, detect_beats
from ecgcodecs.quality.stretch import Stretch, window_length
from ecgcodecs.record import Record

LONGEST_WAVES_S = 120.0
MOST_MARKS = 1000
_DECIMALS = 4


def waves(original: Record, decoded: Record, start: float, end: float) -> dict[str, Any] | None:
    """The boundaries common to the ECG leads, found as the report finds them."""
    shapes = [(lead.rate, len(lead)) if lead.is_ecg else None for lead in decoded.leads]
    reaching = Counter(shape for shape in shapes if shape and shape[1] / shape[0] > start)
    if not reaching or end - start > LONGEST_WAVES_S:
        return None
    rate, length = main = max(reaching, key=reaching.__getitem__)
    before, after = (
        [lead for lead, shape in zip(record.leads, shapes, strict=True) if shape == main]
        for record in (original, decoded)
    )
    size = window_length(rate)
    windows = range(int(start * rate // size), math.ceil(min(end * rate, length) / size))
    stretch = Stretch.read(before, after, windows)
    peaks = detect_beats(stretch.in_steps(stretch.before), rate)
    old = delineate(stretch.before, rate, peaks)
    # Given the same peaks on both sides, the delineator sees only the change in the signal.
    new = old if stretch.unchanged else delineate(stretch.after, rate, peaks)

    sides = (np.array([_rows(old), _rows(new)]) + stretch.offset) / rate
    inside = (sides >= start).any(axis=(0, 1)) & (sides < end).any(axis=(0, 1))
    valid = stretch.valid[:, peaks].any(axis=0)
    return {
        name: [_beat(times) for times in side.T[inside & valid].round(_DECIMALS).tolist()]
        for name, side in zip(("original", "decoded"), sides, strict=True)
    }


def annotations(record: Record, start: float, end: float) -> dict[str, Any]:
    """Where there are too many, the commonest labels are left out: the rare ones matter."""
    found = [
        (source, item)
        for source in record.annotations
        for item in source.items
        if item.tick < end * source.rate and item.tick + item.duration >= start * source.rate
    ]
    counts, room, kept = Counter(item.label for _, item in found), MOST_MARKS, set()
    for label, count in reversed(counts.most_common()):
        if (room := room - count) >= 0:
            kept.add(label)
    listed = [
        {
            "time": round(item.tick / source.rate, _DECIMALS),
            "duration": round(item.duration / source.rate, _DECIMALS),
            "text": item.label,
            "note": item.note,
            "annotator": source.name,
        }
        for source, item in sorted(found, key=lambda pair: pair[1].tick / pair[0].rate)
        if item.label in kept
    ]
    return {"annotations": listed, "annotations_left_out": len(found) - len(listed)}


def gaps(record: Record, start: float, end: float) -> list[dict[str, float]]:
    """Where there are too many, the longest."""
    inside = [gap for gap in record.gaps if start <= gap.at <= end]
    longest = sorted(inside, key=lambda gap: -gap.duration)[:MOST_MARKS]
    return [
        {"time": gap.at, "duration": gap.duration}
        for gap in sorted(longest, key=lambda gap: gap.at)
    ]


def _rows(found: Waves) -> list[Any]:
    return [getattr(found, field.name) for field in fields(Waves)]


def _beat(times: list[float]) -> dict[str, float | None]:
    return {
        field.name: None if math.isnan(time) else time
        for field, time in zip(fields(Waves), times, strict=True)
    }
