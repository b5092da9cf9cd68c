"""Finds the atoms of one shape of beat, and how many of them pay. Encoder only."""

import math
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints, Singles
from ecgcodecs.methods.transform.beats import ATOM_DEPTH, Frame
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS
from ecgcodecs.methods.transform.shapes import cut_beats, rough_bits
from ecgcodecs.methods.transform.signals import Layout, to_bands

_COUNTS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32)
_MOST_JUDGED = 256
_WEIGHT_COST, _ATOM_COST = 0.88, 1.35
"""Real bits for each rough one, against the remainder's."""
_RIDGE = 0.02


@dataclass(frozen=True)
class ShapeFit:
    members: Ints
    beats: Singles
    """Beats × (leads and time)."""
    owned: Singles
    """1 where the beat has the sample, 0 where a neighbour does."""
    atoms: Singles
    """Each scaled by how much it is used, so that one step suits all."""
    bits_saved: float

    def weights_for(self, decoded_atoms: Floats) -> Singles:
        """Least squares over each beat's own samples, approached by filling in the others."""
        atoms = decoded_atoms.reshape(len(decoded_atoms), -1).astype(np.float32)
        mean, axes = atoms[0], atoms[1:]
        ridge = _RIDGE * np.eye(len(axes), dtype=np.float32)
        solver = np.linalg.solve(axes @ axes.T + ridge, axes).T
        centred = (self.beats - mean) * self.owned
        weights = centred @ solver
        return (weights + (centred - (weights @ axes) * self.owned) @ solver).T


def fit_shape(rows: Floats, frame: Frame, members: Ints, most_atoms: int) -> ShapeFit:
    rhythm, times = frame.rhythm, np.arange(frame.span) - frame.before
    starts, stops = (edge[members, None] - rhythm.peaks[members, None] for edge in frame.extents)
    owned = np.tile((starts <= times) & (times < stops), len(rows)).astype(np.float32)
    origins = rhythm.positions[members] - (frame.before << FRACTION_BITS)
    beats = cut_beats(rows, origins, frame.span) * owned

    trust = _trust(beats - _mean(beats, owned, np.ones(len(beats), np.float32)) * owned)
    mean = _mean(beats, owned, trust)
    centred = beats - mean * owned
    axes = _principal_axes(centred * np.sqrt(trust)[:, None], most_atoms - 1)
    weights = centred @ axes.T
    # What many beats share can be rougher: their weights and remainders make up for it.
    coarseness = 1 + 0.07 * math.log2(max(len(beats) / 16, 1))
    scales = np.linalg.norm(weights * np.sqrt(trust)[:, None], axis=0) / coarseness
    atoms = np.vstack([mean * math.sqrt(len(beats)), axes * scales[:, None]])

    count, bits_saved = _count_that_pays(beats, centred, atoms, axes, weights, frame.span)
    return ShapeFit(members, beats, owned, atoms[: 1 + count], bits_saved)


def _trust(centred: Singles) -> Singles:
    """Noisy beats count for less."""
    energies = np.einsum("bt,bt->b", centred, centred) + 1
    trust = 1 / (0.25 + energies / np.median(energies))
    return trust / trust.mean()


def _mean(beats: Singles, owned: Singles, trust: Singles) -> Singles:
    """Fades to zero where few beats reach."""
    cover = trust @ owned
    return trust @ beats / (cover + 0.02 * (len(beats) - cover))


def _principal_axes(centred: Singles, count: int) -> Singles:
    """By subspace iteration, from some of the beats themselves."""
    if not count:
        return centred[:0]
    scaled = centred / (np.abs(centred).max() + 1e-9)
    basis = scaled[:: max(len(scaled) // (count + 8), 1)][: count + 8].T
    for _ in range(2):
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
    projected = (scaled @ basis).astype(np.float64)
    turns = np.linalg.eigh(projected.T @ projected)[1][:, ::-1][:, :count]
    return (basis @ turns).T.astype(np.float32)


def _count_that_pays(
    beats: Singles, centred: Singles, atoms: Singles, axes: Singles, weights: Singles, span: int
) -> tuple[int, float]:
    """How many axes to keep, and the bits that the shape then saves."""
    judged = slice(None, None, -(-len(beats) // _MOST_JUDGED))
    share = len(beats) / len(beats[judged])
    by_lead = centred[judged].reshape(len(centred[judged]), -1, span).astype(np.float64)
    mixing = np.linalg.eigh(np.einsum("bit,bjt->ij", by_lead, by_lead))[1].T.astype(np.float32)

    def bands(signals: Singles) -> Singles:
        flat = (mixing @ signals.reshape(len(signals), len(mixing), span)).reshape(-1, span)
        layout = Layout(len(flat), span, ATOM_DEPTH)
        return to_bands(layout, flat).astype(np.float32).reshape(signals.shape)

    costs = _ATOM_COST * rough_bits(bands(atoms), axis=1)
    costs[1:] += _WEIGHT_COST * rough_bits(weights, axis=0)
    left, axis_bands = bands(centred[judged]), bands(axes)
    bits = {
        count: share * rough_bits(left - weights[judged, :count] @ axis_bands[:count])
        + costs[: count + 1].sum()
        for count in _COUNTS
        if count <= len(axes)
    }
    best = min(bits, key=lambda count: bits[count])
    return best, float(share * rough_bits(bands(beats[judged])) - bits[best])
