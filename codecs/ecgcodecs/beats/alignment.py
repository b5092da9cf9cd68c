"""From somewhere in each QRS complex to the same point of every beat of the same shape."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

_PEAK_REACH_S = 0.07
_HALF_TEMPLATE_S = 0.05
_FINEST_RATE = 500
SAME_SHAPE = 0.85
_MOST_SHAPES = 3
_MOST_LEADS = 3


def align_peaks(leads: Ints, rate: float, rough: Ints, weights: Floats) -> Ints:
    """`weights` says, per lead and beat, what a unit of the lead's energy counts for.

    The tallest deflection alone would jump between R and S where they are of a size. So it only
    places a template of each common shape, and the beats that resemble one are matched to it.
    """
    peaks = np.clip(rough, 0, leads.shape[1] - 1)
    stride, half, reach = window_sizes(rate)
    windows = _windows(leads, peaks, weights, stride, half + reach)
    # A window's shift is where its template-sized part starts; `reach` is the middle.
    shifts = (windows[:, :, half:-half] ** 2).sum(axis=1).argmax(axis=1)
    waiting = np.arange(len(peaks))
    for _ in range(_MOST_SHAPES):
        if len(waiting) < 2:
            break
        template = _commonest_shape(windows, shifts, waiting, 2 * half + 1)
        best, likeness = np.zeros(len(waiting), dtype=np.int64), np.zeros(len(waiting))
        match(windows, waiting, template, best, likeness)
        alike = likeness > SAME_SHAPE
        shifts[waiting[alike]] = best[alike]
        waiting = waiting[~alike]
    return np.unique(np.clip(peaks + (shifts - reach) * stride, 0, leads.shape[1] - 1))


def window_sizes(rate: float) -> tuple[int, int, int]:
    """The samples to one point of a window; then in points, half a template and a mark's reach."""
    stride = max(int(rate / _FINEST_RATE), 1)
    return stride, round(_HALF_TEMPLATE_S * rate / stride), round(_PEAK_REACH_S * rate / stride)


def _windows(leads: Ints, peaks: Ints, weights: Floats, stride: int, half: int) -> Floats:
    """Beats × leads × time: the clearest leads around each beat, weighted and levelled."""
    places = np.clip(peaks[:, None] + stride * np.arange(-half, half + 1), 0, leads.shape[1] - 1)
    windows = np.empty((len(peaks), len(leads), places.shape[1]))
    for index, lead in enumerate(leads):
        around = lead[places]
        level = (around[:, :4].sum(axis=1) + around[:, -4:].sum(axis=1)) / 8
        windows[:, index] = (around - level[:, None]) * np.sqrt(weights[index])[:, None]
    if len(leads) <= _MOST_LEADS:
        return windows
    strength = np.einsum("blt,blt->l", windows, windows)
    return np.ascontiguousarray(windows[:, np.argsort(-strength)[:_MOST_LEADS]])


def _commonest_shape(windows: Floats, shifts: Ints, beats: Ints, width: int) -> Floats:
    """The mean of the largest group of like beats in a sample, with zero mean and unit norm."""
    sample = beats[:: -(-len(beats) // 48)]
    parts = np.stack([windows[beat, :, shifts[beat] : shifts[beat] + width] for beat in sample])
    parts -= parts.mean(axis=2, keepdims=True)
    parts /= np.sqrt((parts**2).sum(axis=(1, 2), keepdims=True)) + 1e-30
    alike = np.einsum("alt,blt->ab", parts, parts) > SAME_SHAPE
    template = parts[alike[alike.sum(axis=1).argmax()]].sum(axis=0)
    return template / (np.sqrt((template**2).sum()) + 1e-30)


@kernel
def match(windows: Floats, beats: Ints, template: Floats, best: Ints, likeness: Floats) -> None:
    """Each beat's best shift against the template, and the correlation there."""
    leads, width = template.shape
    scores = np.empty(windows.shape[2] - width + 1)
    for index in range(len(beats)):
        window = windows[beats[index]]
        scores[:] = 0.0
        for lead in range(leads):
            for tap in range(width):
                weight, shifted = template[lead, tap], window[lead, tap:]
                for shift in range(len(scores)):
                    scores[shift] += weight * shifted[shift]
        top = 0
        for shift in range(len(scores)):
            if scores[shift] > scores[top]:
                top = shift
        energy = 1e-30
        for lead in range(leads):
            total = 0.0
            for tap in range(top, top + width):
                total += window[lead, tap]
                energy += window[lead, tap] * window[lead, tap]
            energy -= total * total / width
        best[index] = top
        likeness[index] = scores[top] / max(energy, 1e-30) ** 0.5
