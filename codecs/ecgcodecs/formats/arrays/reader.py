"""The arrays of a file as a record."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgcodecs.errors import FormatError, MissingFactsError
from ecgcodecs.formats.arrays import envelope
from ecgcodecs.formats.arrays.gridded import Gridded, on_grid
from ecgcodecs.formats.arrays.variables import Variable
from ecgcodecs.parsing.files import first_few
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.record import Lead, Original, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_PHYSIONET_NAME, _PHYSIONET_INVALID = "val", -32768
_RATE = re.compile(r"(.*\.)?(fs|sfreq|srate|sampl(e|ing)_?(rate|freq(uency)?))", re.IGNORECASE)
_TIME = re.compile(r"(.*\.)?(t|tm|ts|time\w*)", re.IGNORECASE)
_AXIS_SAMPLES = 1000


def read_record(
    kind: str, path: Path, variables: Sequence[Variable], signal_parameters: SignalParameters
) -> Record:
    chosen = _signals(path, variables)
    signal_parameters = replace(
        signal_parameters, fs=_stated_rate(variables) or signal_parameters.fs
    )
    _require_signal_parameters(path, chosen, signal_parameters)
    strips = [
        (strip, [on_grid(column) for column in variable.columns(strip)])
        for variable in chosen
        for strip in variable.strips()
    ]
    columns = [column for _, columns in strips for column in columns]
    names = [name for variable in chosen for name in _lead_names(variable)]
    leads = tuple(
        _lead(name, column, signal_parameters) for name, column in zip(names, columns, strict=True)
    )
    warnings = [
        f"Lead {lead.name!r} holds true floats. Its samples are rounded to steps of "
        f"{abs(1 / (lead.gain or 1)):.3g} {lead.unit}; a lossless result gives the file back."
        for lead, column in zip(leads, columns, strict=True)
        if column.rounded
    ]
    warnings += [
        f"Lead {lead.name!r} rises at every sample, like a time axis, and is not taken as ECG."
        for lead, column in zip(leads, columns, strict=True)
        if _is_axis(column)
    ]
    if others := [v.name for v in variables if v.count > 1 and v not in chosen]:
        warnings.append(f"These variables are not read as leads: {first_few(others)}.")
    # Deflate gives no promise of the same bytes twice, so compressed files are kept whole.
    plain = all(variable.source == path for variable in chosen)
    write = partial(envelope.write, path, strips) if plain else None
    original = Original(kind, {path.name: path}, write)
    return Record(leads, path.stem, warnings=tuple(warnings), original=original)


def _signals(path: Path, variables: Sequence[Variable]) -> list[Variable]:
    """The largest array, and those of the same length."""
    arrays = [variable for variable in variables if variable.count > 1]
    arrays = [variable for variable in arrays if not _TIME.fullmatch(variable.name)] or arrays
    if not arrays:
        raise FormatError(f"{path.name} holds no signal: it has no array of real numbers.")
    largest = max(arrays, key=lambda variable: variable.count)
    if len(largest.axes) > 2:
        raise FormatError(
            f"{path.name} holds an array of {len(largest.axes)} dimensions. "
            "Save each recording on its own, as leads by samples."
        )
    chosen = [v for v in arrays if v.length == largest.length and len(v.axes) <= 2]
    if (count := sum(v.count // v.length for v in chosen)) > MAX_LEADS:
        raise FormatError(f"{path.name} has {count:,} leads; the limit is {MAX_LEADS:,}.")
    return chosen


def _stated_rate(variables: Sequence[Variable]) -> float | None:
    for variable in variables:
        if variable.count == 1 and _RATE.fullmatch(variable.name):
            rate = float(variable.columns(variable.strips()[0])[0].read(0, 1)[0])
            if math.isfinite(rate) and rate > 0:
                return rate
    return None


def _require_signal_parameters(
    path: Path, chosen: Sequence[Variable], signal_parameters: SignalParameters
) -> None:
    try:
        signal_parameters.require(path.name, "fs", "unit")
    except MissingFactsError as error:
        if chosen[0].name != _PHYSIONET_NAME:
            raise
        hint = f"If it has a WFDB header, give {path.stem}.hea with it instead."
        raise MissingFactsError(f"{error} {hint}", error.needs) from None


def _lead_names(variable: Variable) -> list[str]:
    count = variable.count // variable.length
    stem = "signal" if variable.name in ("", _PHYSIONET_NAME) else variable.name
    return [stem] if count == 1 and stem != "signal" else [f"{stem} {n}" for n in range(count)]


def _lead(name: str, column: Gridded, signal_parameters: SignalParameters) -> Lead:
    assert signal_parameters.fs is not None
    assert signal_parameters.unit is not None
    invalid = column.grid.invalid if column.has_invalid else None
    if column.column.variable.name == _PHYSIONET_NAME and column.grid == Grid():
        invalid = invalid or _PHYSIONET_INVALID
    return Lead(
        name,
        signal_parameters.fs,
        column,
        gain=column.grid.gain * (signal_parameters.gain or 1),
        baseline=column.grid.baseline,
        unit=signal_parameters.unit,
        invalid_code=invalid,
        ecg=False if _is_axis(column) else None,
    )


def _is_axis(column: Gridded) -> bool:
    if len(column) < _AXIS_SAMPLES:
        return False
    return bool((np.diff(column.read(0, _AXIS_SAMPLES)) > 0).all())
