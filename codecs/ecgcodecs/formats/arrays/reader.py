"""The arrays of a file as a record."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ecgcodecs.errors import MissingFactsError
from ecgcodecs.formats.arrays import envelope
from ecgcodecs.formats.arrays.facts import Facts, text_of
from ecgcodecs.formats.arrays.gridded import Gridded, on_grid
from ecgcodecs.formats.arrays.layout import (
    PHYSIONET_NAME,
    Channel,
    Layout,
    largest_arrays,
    plain_channels,
)
from ecgcodecs.formats.arrays.programs import layout_of
from ecgcodecs.formats.arrays.variables import Part, Strip, Variable
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.files import first_few, size_of
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.record import Lead, Original, Record
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import looks_like_ecg, microvolts_per

_PHYSIONET_INVALID = -32768
_AXIS_SAMPLES = 1000
_COARSEST_STEP_MICROVOLTS = 1000


def read_record(
    kind: str, path: Path, parts: Sequence[Part], given: SignalParameters, in_chunks: bool = False
) -> Record:
    """`in_chunks` chooses the layout of the envelope."""
    variables = [part for part in parts if isinstance(part, Variable)]
    if readings.since(2):
        layout = layout_of(path, variables, Facts(parts))
    else:
        signals = largest_arrays(path, variables)
        # Only the integers count: the .ecgz has the rate.
        layout = Layout(signals, [replace(one, rate=1) for one in plain_channels(signals)])
    given = _completed(path, layout, given)
    columns = [
        on_grid(column)
        for variable in layout.signals
        for strip in variable.strips()
        for column in variable.columns(strip)
    ]
    leads = tuple(_lead(*pair, given) for pair in zip(layout.channels, columns, strict=True))
    warnings = [*layout.warnings, *_warnings(leads, columns, given)]
    used = {*layout.signals, *layout.understood}
    if others := [v.name for v in variables if v.count > 1 and v not in used]:
        warnings.append(f"These variables are not read as leads: {first_few(others)}.")
    strips = _strips_in(path, layout.signals)
    write = partial(envelope.write, path, strips, columns, in_chunks) if strips else None
    return Record(
        leads,
        path.stem,
        start=layout.start,
        gaps=layout.gaps,
        patient=layout.patient,
        metadata=layout.metadata,
        warnings=tuple(warnings),
        original=Original(kind, {path.name: path}, write),
    )


def _completed(path: Path, layout: Layout, given: SignalParameters) -> SignalParameters:
    """Fills what the user left out with what is usual, or else asks for it."""
    channels = layout.channels
    if any(channel.unit for channel in channels):
        for channel in channels:
            if channel.unit is None and not looks_like_ecg(channel.name, ""):
                channel.unit = ""
    lacking = ["fs"] * any(channel.rate is None for channel in channels)
    lacking += ["unit"] * any(one.unit is None and not one.adc_zero for one in channels)
    for name in lacking:
        if getattr(given, name) is None and name in layout.usual:
            value, why = layout.usual[name]
            change: dict[str, Any] = {name: value}
            given = replace(given, **change)
            layout.warnings.append(
                f"{name} is taken to be {text_of(value)}, as {why}. Give {name} if that is wrong."
            )
    try:
        given.require(path.name, *lacking)
    except MissingFactsError as error:
        if layout.signals[0].name != PHYSIONET_NAME:
            raise
        hint = f"If it has a WFDB header, give {path.stem}.hea with it instead."
        raise MissingFactsError(f"{error} {hint}", error.needs) from None
    return given


def _lead(channel: Channel, column: Gridded, given: SignalParameters) -> Lead:
    grid, rate = column.grid, channel.rate or given.fs
    assert rate is not None
    invalid = grid.invalid if column.has_invalid else None
    if column.column.variable.name == PHYSIONET_NAME and grid == Grid():
        invalid = invalid or _PHYSIONET_INVALID
    unit = given.unit if channel.unit is None else channel.unit
    gain: float | None = grid.gain
    if channel.gain:
        gain = grid.gain * channel.gain
    elif channel.unit is None and given.unit:
        gain = grid.gain * (given.gain or 1)
    elif grid == Grid() and (channel.steps or _is_too_coarse(channel)):
        gain = None
    return Lead(
        channel.name,
        rate,
        column,
        gain=gain,
        baseline=grid.baseline + grid.gain * channel.baseline,
        unit=unit or "",
        bits=channel.bits if grid == Grid() else None,
        adc_zero=channel.adc_zero if grid == Grid() else 0,
        invalid_code=invalid,
        ecg=False if _is_axis(column) else channel.ecg,
    )


def _is_too_coarse(channel: Channel) -> bool:
    """Whole millivolts cannot draw an ECG, so such numbers are ADC steps."""
    is_ecg = looks_like_ecg(channel.name, channel.unit or "")
    return is_ecg and (microvolts_per(channel.unit or "") or 0) >= _COARSEST_STEP_MICROVOLTS


def _is_axis(column: Gridded) -> bool:
    if len(column) < _AXIS_SAMPLES:
        return False
    return bool((np.diff(column.read(0, _AXIS_SAMPLES)) > 0).all())


def _warnings(
    leads: Sequence[Lead], columns: Sequence[Gridded], given: SignalParameters
) -> list[str]:
    rounded = [lead for lead, column in zip(leads, columns, strict=True) if column.rounded]
    warnings = []
    for unit in dict.fromkeys(lead.unit for lead in rounded):
        steps = [(x.name, abs(1 / (x.gain or 1))) for x in rounded if x.unit == unit]
        largest = f"{max(step for _, step in steps):.3g} {unit}".strip()
        warnings.append(
            f"The true floats of {first_few([name for name, _ in steps])} are rounded to steps of "
            f"at most {largest}; a lossless result gives the file back."
        )
    warnings += [
        f"Lead {lead.name!r} rises at every sample, like a time axis, and is not taken as ECG."
        for lead, column in zip(leads, columns, strict=True)
        if _is_axis(column)
    ]
    raw = [lead.name for lead in leads if lead.gain is None and lead.ecg is not False]
    if raw and not (given.unit or given.gain):
        warnings.append(f"{first_few(raw)}: in ADC steps; give unit and gain to calibrate.")
    if given.fs and all(abs(given.fs / lead.rate - 1) > 1e-3 for lead in leads):
        warnings.append(
            f"The file's rate of {leads[0].rate:g} Hz is used, and not the fs of {given.fs:g} Hz."
        )
    return warnings


def _strips_in(path: Path, signals: Sequence[Variable]) -> list[Strip]:
    """Where the leads lie in the file, in its order; nothing if it cannot be rebuilt from them.

    Deflate gives no promise of the same bytes twice, so compressed files are kept whole.
    """
    strips, first = [], 0
    for variable in signals:
        if not (own := variable.strips() if variable.source == path else variable.chunks):
            return []
        strips += [replace(strip, first=first + strip.first) for strip in own]
        first += variable.width
    strips.sort(key=lambda strip: strip.offset)
    apart = all(one.offset + one.size <= after.offset for one, after in pairwise(strips))
    return strips if apart and strips[-1].offset + strips[-1].size <= size_of(path) else []
