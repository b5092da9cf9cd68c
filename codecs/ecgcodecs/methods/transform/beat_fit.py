"""Fits the model of the beats to a chunk, at a given step. Encoder only."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints, Singles
from ecgcodecs.methods.transform import beats as model
from ecgcodecs.methods.transform.beats import MOST_ATOMS, SHELF_ONE, BeatModel, Frame, apply_shelf
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS, Rhythm
from ecgcodecs.methods.transform.shapes import cut_beats, rough_bits, sort_beats
from ecgcodecs.methods.transform.signals import Layout, quantise, to_bands

_BEFORE_S, _AFTER_S = 0.3, 0.6
_SHELF_HZ = [0.7, 6.0]
_GRID = 1.5
"""Steps of error that moving a beat by one place of the grid makes."""
_COARSEST_GRID_S = 0.01
_BITS_PER_BEAT = 6
_ATOM_COUNTS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32)
_MOST_JUDGED = 256
_WEIGHT_COST, _ATOM_COST = 1.0, 1.0


@dataclass(frozen=True)
class FittedBeats:
    model: BeatModel
    atom_points: Ints
    weight_points: list[Ints]


@dataclass(frozen=True)
class _Shape:
    members: Ints
    beats: Singles
    """Beats × (leads and time), zero where another beat has the sample."""
    owned: Bools
    atoms: Singles
    """Each scaled by how much it is used, so that one step suits all."""
    bits_saved: float


def fit_beats(rows: Floats, rate: float, peaks: Ints, steps: Floats) -> FittedBeats | None:
    """None where a model would not pay for itself."""
    leads, length = rows.shape
    if len(peaks) < 2:
        return None
    zero, pole = (
        max(round(-math.expm1(-2 * math.pi * hz / rate) * SHELF_ONE), 1) for hz in _SHELF_HZ
    )
    damped = rows - rows[:, :1] * 0
    apply_shelf(damped, 1 - zero / SHELF_ONE, 1 - pole / SHELF_ONE, 1 / steps)

    positions, labels, steepness = sort_beats(damped, rate, peaks)
    grid = (
        int(np.clip(_GRID / (steepness + 1e-9), 0, _COARSEST_GRID_S * rate) * (1 << FRACTION_BITS))
        + 1
    )
    last = ((length - 1) << FRACTION_BITS) // grid
    ticks = np.maximum.accumulate(np.clip((positions + grid // 2) // grid, 0, last))
    unit = 1 << model.ATOM_DEPTH
    after = min(_AFTER_S * rate, np.quantile(np.diff(peaks), 0.9) * 0.7)
    before = round(min(_BEFORE_S * rate, np.quantile(np.diff(peaks), 0.9) * 0.4))
    frame = Frame(
        Rhythm(grid, ticks, labels), length, before, math.ceil((before + after) / unit) * unit
    )

    most_atoms = min(MOST_ATOMS, length // len(peaks))
    groups = sorted(
        (np.flatnonzero(labels == s) for s in range(labels.max() + 1)), key=len, reverse=True
    )
    shapes = [
        _analyse(damped, frame, members, most_atoms) for members in groups if len(members) > 1
    ]
    shapes = [shape for shape in shapes if shape.bits_saved > 0]
    if sum(shape.bits_saved for shape in shapes) < _BITS_PER_BEAT * len(peaks):
        return None
    labels = np.full(len(peaks), len(shapes))
    for number, shape in enumerate(shapes):
        labels[shape.members] = number
    frame = replace(frame, rhythm=Rhythm(grid, ticks, labels))
    return _quantise(BeatModel(frame, [len(s.atoms) for s in shapes], (zero, pole)), shapes, leads)


def _analyse(rows: Floats, frame: Frame, members: Ints, most_atoms: int) -> _Shape:
    rhythm, leads = frame.rhythm, len(rows)
    origins = rhythm.positions[members] - (frame.before << FRACTION_BITS)
    starts, stops = (edge[members] - rhythm.peaks[members] + frame.before for edge in frame.extents)
    times = np.arange(frame.span)
    owned = np.tile((starts[:, None] <= times) & (times < stops[:, None]), leads)
    beats = cut_beats(rows, origins, frame.span).reshape(len(members), -1) * owned
    mean = beats.sum(axis=0) / (
        owned.sum(axis=0, dtype=np.float32)
        + 1e-3
        + 0.02 * (len(members) - owned.sum(axis=0, dtype=np.float32))
    )
    centred = beats - mean * owned
    axes = _principal_axes(centred, min(most_atoms, len(members) // 2) - 1)
    weights = centred @ axes.T
    atoms = np.vstack(
        [
            mean * (math.sqrt(len(members)) / model.MEAN_STEP),
            axes * (np.linalg.norm(weights, axis=0)[:, None] / model.ATOM_STEP),
        ]
    )

    def bands(signals: Singles) -> Singles:
        flat = signals.reshape(-1, frame.span)
        layout = Layout(len(flat), frame.span, model.ATOM_DEPTH)
        return to_bands(layout, flat).astype(np.float32).reshape(signals.shape)

    judged = slice(None, None, -(-len(members) // _MOST_JUDGED))
    share = len(members) / len(beats[judged])
    left, axis_bands = bands(centred[judged]), bands(axes)
    costs = _ATOM_COST * rough_bits(bands(atoms), axis=1)
    costs[1:] += _WEIGHT_COST * rough_bits(weights, axis=0)
    counts = [count for count in _ATOM_COUNTS if count <= len(axes)]
    bits = [
        share * rough_bits(left - weights[judged, :count] @ axis_bands[:count])
        + costs[: count + 1].sum()
        for count in counts
    ]
    saved = share * rough_bits(bands(beats[judged])) - min(bits)
    return _Shape(members, beats, owned, atoms[: counts[np.argmin(bits)] + 1], float(saved))


def _principal_axes(centred: Singles, count: int) -> Singles:
    """By subspace iteration, from some of the beats themselves."""
    count = min(count, centred.shape[1])
    if count <= 0:
        return centred[:0]
    scale = np.float32(1 / (np.abs(centred).max() + 1e-9))
    basis = centred[:: max(len(centred) // (count + 8), 1)][: count + 8].T
    for _ in range(2):
        basis = np.linalg.qr(centred.T @ (centred @ (basis * scale) * scale))[0]
    projected = (centred @ basis).astype(np.float64)
    turns = np.linalg.eigh(projected.T @ projected)[1][:, ::-1][:, :count]
    return (basis @ turns).T.astype(np.float32)


def _quantise(beat_model: BeatModel, shapes: list[_Shape], leads: int) -> FittedBeats:
    stack = np.vstack([shape.atoms for shape in shapes]).reshape(-1, leads, beat_model.frame.span)
    layout = beat_model.atom_layout(leads)
    joined = stack.transpose(1, 0, 2).reshape(leads, -1)
    atom_points, decoded = quantise(layout, to_bands(layout, joined), 1.0)
    atoms = beat_model.split_atoms(decoded)
    weight_points = []
    for number, layout in beat_model.weight_layouts().items():
        weights = _fit_weights(shapes[number], atoms[number].reshape(len(atoms[number]), -1))
        weight_points.append(quantise(layout, to_bands(layout, weights.T), model.WEIGHT_STEP)[0])
    return FittedBeats(beat_model, atom_points, weight_points)


def _fit_weights(shape: _Shape, atoms: Floats) -> Singles:
    """Least squares over each beat's own samples, approached by filling in the others."""
    mean, axes = atoms[0].astype(np.float32), atoms[1:].astype(np.float32)
    solver = np.linalg.solve(axes @ axes.T + 0.02 * np.eye(len(axes)), axes).T.astype(np.float32)
    centred = shape.beats - mean * shape.owned
    weights = centred @ solver
    return weights + (centred - (weights @ axes) * shape.owned) @ solver


def unmodelled_beats(peaks: Ints, rate: float, length: int) -> BeatModel:
    """Beats that are stored for their places alone."""
    rhythm = Rhythm(1 << FRACTION_BITS, peaks.copy(), np.zeros(len(peaks), dtype=np.int64))
    before, after = (
        min(round(s * rate), length) if len(peaks) else 0 for s in (_BEFORE_S, _AFTER_S)
    )
    return BeatModel(Frame(rhythm, length, before, before + after), [], (1, 1))
