"""Fits the model of the beats to a chunk, at a given step. Encoder only."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.transform.atom_fit import ShapeFit, fit_shape
from ecgcodecs.methods.transform.beats import (
    ATOM_DEPTH,
    MOST_ATOMS,
    SHELF_ONE,
    BeatModel,
    Frame,
    apply_shelf,
    most_atom_samples,
)
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS, Rhythm
from ecgcodecs.methods.transform.shapes import rough_bits, sort_beats
from ecgcodecs.methods.transform.signals import Layout, quantise, to_bands

_BEFORE_S, _AFTER_S = 0.25, 0.6
_ZERO_HZ = 0.15
_POLE_HZ, _POLE_GROWTH = 8.5, 0.8
"""The pole at 100 bit/s between the beats, and the power by which it follows that rate."""
_GRID_STEPS = 1.3
"""The error that moving a beat by one place of the grid makes."""
_COARSEST_GRID_S = 0.01
_BITS_PER_BEAT = 6
_ONE_SAMPLE = 1 << FRACTION_BITS


@dataclass(frozen=True)
class FittedBeats:
    model: BeatModel
    points: list[Ints]
    """Of the atoms, then of each shape's weights."""


def fit_beats(rows: Floats, rate: float, peaks: Ints, steps: Floats) -> FittedBeats | None:
    """None where a model would not pay for itself."""
    if len(peaks) < 2:
        return None
    zero, pole = _choose_shelf(rows, rate, steps)
    damped = rows.copy()
    apply_shelf(damped, 1 - zero / SHELF_ONE, 1 - pole / SHELF_ONE, 1 / steps)
    frame = _find_frame(damped, rate, peaks)
    shapes = _fit_shapes(damped, frame)
    if sum(shape.bits_saved for shape in shapes) < _BITS_PER_BEAT * len(peaks):
        return None
    numbers = np.full(len(peaks), len(shapes))
    for number, shape in enumerate(shapes):
        numbers[shape.members] = number
    frame = replace(frame, rhythm=replace(frame.rhythm, shapes=numbers))
    model = BeatModel(frame, [len(shape.atoms) for shape in shapes], (zero, pole))
    return FittedBeats(model, _quantise(model, shapes, len(rows)))


def unmodelled_beats(peaks: Ints, rate: float, length: int) -> FittedBeats:
    """Beats that are stored for their places alone."""
    rhythm = Rhythm(_ONE_SAMPLE, peaks.copy(), np.zeros(len(peaks), dtype=np.int64))
    before = min(round(_BEFORE_S * rate), length // 2) if len(peaks) else 0
    return FittedBeats(BeatModel(Frame(rhythm, length, before, 3 * before), [], (1, 1)), [])


def _choose_shelf(rows: Floats, rate: float, steps: Floats) -> tuple[int, int]:
    """The more is going on between the beats, the higher the frequencies that are cheap."""
    probe = rows[:, : 1 << 16]
    layout = Layout(len(probe), probe.shape[1], depth=8)
    bands = to_bands(layout, probe) / steps[:, None]
    bits = sum(
        band.shape[1] * rough_bits(1.5 * np.median(np.abs(band[:, ::3]), axis=1))
        for band in np.split(bands, layout.edges[1:-1], axis=1)
    )
    pole_hz = _POLE_HZ * (bits / probe.size * rate / 100) ** _POLE_GROWTH + 2 * _ZERO_HZ
    zero, pole = (-math.expm1(-2 * math.pi * hz / rate) * SHELF_ONE for hz in (_ZERO_HZ, pole_hz))
    return math.ceil(zero), math.ceil(pole)


def _find_frame(rows: Floats, rate: float, peaks: Ints) -> Frame:
    length = rows.shape[1]
    positions, shapes, steepness = sort_beats(rows, rate, peaks)
    grid = int(min(_GRID_STEPS / (steepness + 1e-9), _COARSEST_GRID_S * rate) * _ONE_SAMPLE) + 1
    ticks = np.clip((positions + grid // 2) // grid, 0, (length - 1) * _ONE_SAMPLE // grid)
    long_interval = float(np.quantile(np.diff(peaks), 0.9))
    before = round(min(_BEFORE_S * rate, 0.3 * long_interval))
    after = min(_AFTER_S * rate, 0.7 * long_interval)
    span = math.ceil((before + after) / 2**ATOM_DEPTH) * 2**ATOM_DEPTH
    return Frame(Rhythm(grid, np.maximum.accumulate(ticks), shapes), length, before, span)


def _fit_shapes(rows: Floats, frame: Frame) -> list[ShapeFit]:
    """The commonest first, and only those that save bits."""
    numbers = frame.rhythm.shapes
    groups = [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]
    room = most_atom_samples(frame.length) // frame.span
    shapes = []
    for members in sorted(groups, key=len, reverse=True):
        most_atoms = min(MOST_ATOMS, frame.length // len(numbers), len(members) // 2, room)
        if most_atoms and (shape := fit_shape(rows, frame, members, most_atoms)).bits_saved > 0:
            shapes.append(shape)
            room -= len(shape.atoms)
    return shapes


def _quantise(model: BeatModel, shapes: list[ShapeFit], leads: int) -> list[Ints]:
    """The atoms first, so that the weights can make up for their errors."""
    stack = np.vstack([shape.atoms for shape in shapes]).reshape(-1, leads, model.frame.span)
    layout = model.atom_layout(leads)
    joined = stack.transpose(1, 0, 2).reshape(leads, -1)
    atom_points, decoded = quantise(layout, to_bands(layout, joined), 1.0)
    atoms, points = model.split_atoms(decoded), [atom_points]
    for number, layout in model.weight_layouts().items():
        weights = shapes[number].weights_for(atoms[number])
        points.append(quantise(layout, to_bands(layout, weights), 1.0)[0])
    return points
