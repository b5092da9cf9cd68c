"""The QRS envelope of `envelope.py`, from the past alone, a block of signal at a time."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import envelope as offline
from ecgcodecs.jit import loop

BLOCK_S = 0.25
_KEPT_S = 1.25
# In blocks, as in `envelope.py`.
_BEAT_SPAN = 8
_LEVEL_SPAN = 32
_NOISE_SPAN = 6
_MEMORY_SPAN = 240
# What is remembered of each lead in each block.
_PEAK, _QUIET, _TALLEST, _CONTRAST = _HISTORIES = range(4)
_USUAL_LEVEL, _BEATING_SHARE = _MEMORIES = range(2)


class LiveEnvelope:
    def __init__(self, leads: int, rate: float) -> None:
        self.stride = offline.stride_for(rate)
        """Samples of the recording to one tick of `height`."""
        self.rate = rate / self.stride
        self.block = int(BLOCK_S * self.rate)
        impulse = np.zeros(2 * int(self.rate) + 1)
        impulse[len(impulse) // 2] = 1
        self._band = np.trim_zeros(offline.qrs_band(impulse, self.rate))
        self._smoothing = np.trim_zeros(offline.smooth_energy(impulse, self.rate))
        self.lag = len(self._band) // 2 + len(self._smoothing) // 2
        """The ticks by which `height` trails the input."""
        self.height = np.zeros(int(_KEPT_S * self.rate))
        """The latest ticks, all measured against the present levels."""
        self.weights = np.zeros(leads)
        """What a unit of each lead's energy counts for."""
        self._stages = np.zeros((3, leads, len(self.height)))
        self._history = np.zeros((len(_HISTORIES), leads, _LEVEL_SPAN))
        self._memory = np.zeros((len(_MEMORIES), leads))
        self._levels, self._trust = np.ones(leads), np.zeros(leads)
        self._blocks = 0

    def advance(self, samples: Ints) -> None:
        """Takes `block` × `stride` further samples of each lead; the stream starts near zero."""
        coarse, squared, energy = self._stages
        _filter(samples, self.stride, self._band, self._smoothing, coarse, squared, energy)
        self._blocks += 1
        recent = energy[:, -min(2, self._blocks) * self.block :]
        _weigh(recent, self._blocks, self._history, self._memory, self._levels, self._trust)
        _combine(energy, self._levels, self._trust, self.weights, self.height)


@loop
def _filter(
    samples: Ints,
    stride: int,
    band: Floats,
    smoothing: Floats,
    coarse: Floats,
    squared: Floats,
    energy: Floats,
) -> None:
    """Moves the three stages along by a block and fills their ends."""
    block = samples.shape[1] // stride
    kept = coarse.shape[1] - block
    for lead in range(len(samples)):
        for tick in range(kept):
            coarse[lead, tick] = coarse[lead, tick + block]
            squared[lead, tick] = squared[lead, tick + block]
            energy[lead, tick] = energy[lead, tick + block]
        for tick in range(kept, kept + block):
            total = 0.0
            for at in range((tick - kept) * stride, (tick - kept + 1) * stride):
                total += samples[lead, at]
            coarse[lead, tick] = total / stride
            total = 0.0
            for tap in range(len(band)):
                total += band[tap] * coarse[lead, tick - tap]
            squared[lead, tick] = total * total
            total = 0.0
            for tap in range(len(smoothing)):
                total += smoothing[tap] * squared[lead, tick - tap]
            energy[lead, tick] = total


@loop
def _quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    found = np.inf
    for value in values:
        if value < found:
            no_larger = 0
            for other in values:
                no_larger += other <= value
            if no_larger > rank:
                found = value
    return found


@loop
def _weigh(
    recent: Floats, blocks: int, history: Floats, memory: Floats, levels: Floats, trust: Floats
) -> None:
    """Each lead's QRS level, and how far it can be believed. Histories start with the newest."""
    for lead in range(len(recent)):
        past = history[:, lead]
        for kind in range(len(past)):
            for age in range(_LEVEL_SPAN - 1, 0, -1):
                past[kind, age] = past[kind, age - 1]
        past[_PEAK, 0] = tallest = noise = 0.0
        for tick in range(recent.shape[1] // 2, recent.shape[1]):
            past[_PEAK, 0] = max(past[_PEAK, 0], recent[lead, tick])
        past[_QUIET, 0] = _quantile(recent[lead, ::4], 1 / 3)
        for age in range(_BEAT_SPAN):
            tallest = max(tallest, past[_PEAK, age])
        for age in range(_NOISE_SPAN):
            noise += past[_QUIET, age] / min(blocks, _NOISE_SPAN)
        # Until a whole span has passed, there may have been no beat to measure.
        known = min(max(blocks - _BEAT_SPAN + 1, 1), _LEVEL_SPAN)
        past[_TALLEST, 0] = tallest
        level = _quantile(past[_TALLEST, :known], 0.4)
        past[_CONTRAST, 0] = contrast = level / (noise + offline.FAINTEST / offline.NOISE_CONTRAST)
        beating = _quantile(past[_CONTRAST, :known], 0.5) > offline.NOISE_CONTRAST

        pace = 1 / min(max(blocks - _BEAT_SPAN + 1, 1), _MEMORY_SPAN)
        memory[_BEATING_SHARE, lead] += pace * (beating - memory[_BEATING_SHARE, lead])
        usual = memory[_USUAL_LEVEL, lead]
        # Bounded moves keep a burst of artefact from raising the usual level for minutes.
        usual += pace * (min(level, 3 * usual + offline.FAINTEST) - usual)
        memory[_USUAL_LEVEL, lead] = usual = level if known == 1 else usual

        clean = contrast / (contrast + offline.CLEAN_CONTRAST)
        steady = min(max(4 * _quantile(past[_TALLEST, :known], 0.1) / (level + 1e-9), 0.003), 1.0)
        believed = (beating or memory[_BEATING_SHARE, lead] > 0.3) and contrast > 1
        trust[lead] = believed * clean * clean * steady
        floor = max(usual / offline.DEEPEST_DIP, tallest / offline.STEEPEST_RISE)
        levels[lead] = max(level, floor + offline.FAINTEST)


@loop
def _combine(
    energy: Floats, levels: Floats, trust: Floats, weights: Floats, height: Floats
) -> None:
    all_trust = 1e-12
    for lead in range(len(energy)):
        all_trust += trust[lead]
    for lead in range(len(energy)):
        weights[lead] = trust[lead] / all_trust / levels[lead]
    for tick in range(len(height)):
        total = 0.0
        for lead in range(len(energy)):
            damping = (offline.TALLEST + 1) / (offline.TALLEST + energy[lead, tick] / levels[lead])
            total += weights[lead] * energy[lead, tick] * damping
        height[tick] = np.sqrt(total)
