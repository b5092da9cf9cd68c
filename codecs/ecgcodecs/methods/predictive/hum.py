"""Mains hum and other sharp spectral lines: the encoder finds them, both sides track them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.lanes import LANES, aligned_zeros, load, repeat, store, total

_COSINE_ONE = 1 << 15
_SLOWEST_GAIN = 0.0025
_FIRST_GAIN = 2.0
_FIRST_GAIN_DELAY = 100.0
_KEPT = 0.9999

_SEGMENT = 4096
_SHORTEST_SEGMENT = 1024
_MOST_SEGMENTS = 32
_CLIP = 2.0
_BACKGROUND_BINS = 64
_LOWEST_HZ = 28.0
"""Below this, the lines are harmonics of the heart rate."""
_LEAST_CONTRAST = 2.0
_CHANCE_CONTRAST = 20.0
"""What a line needs on top in a single segment, to stand out from the peaks of noise."""
_SEPARATION_BINS = 4


class Hum(NamedTuple):
    """One phasor per lane. An unused lane has cosine and sine 0."""

    cosines: Floats
    sines: Floats
    real: Floats
    imaginary: Floats


def find_lines(samples: Ints, rate: float) -> list[int]:
    """The cosine of each line's angle per sample, in 32768ths."""
    if samples.shape[1] - 2 < _SHORTEST_SEGMENT:
        return []
    spectra = _power_spectra(samples)
    power, bins = spectra.mean(axis=0) + 1e-9, np.arange(spectra.shape[1])
    background = np.median(power[:-1].reshape(-1, _BACKGROUND_BINS), axis=1)
    contrast = power / np.interp(bins, bins[_BACKGROUND_BINS // 2 :: _BACKGROUND_BINS], background)
    contrast[(bins * (rate / _SEGMENT) < _LOWEST_HZ) | (bins < 2) | (bins > bins[-3])] = 0
    lines: list[int] = []
    threshold = _LEAST_CONTRAST + _CHANCE_CONTRAST / math.sqrt(len(spectra))
    while len(lines) < LANES and contrast[peak := int(contrast.argmax())] > threshold:
        near = slice(peak - 2, peak + 3)
        angle = 2 * math.pi / _SEGMENT * np.average(bins[near], weights=power[near] ** 2)
        lines.append(min(round(math.cos(angle) * _COSINE_ONE), _COSINE_ONE - 1))
        contrast[max(peak - _SEPARATION_BINS, 0) : peak + _SEPARATION_BINS + 1] = 0
    return lines


def _power_spectra(samples: Ints) -> Floats:
    """Of the second differences of some segments, clipped so that beats do not drown the lines."""
    size = min(samples.shape[1] - 2, _SEGMENT)
    count = min(math.ceil(samples.shape[1] / size), max(_MOST_SEGMENTS // len(samples), 1))
    starts = np.linspace(0, samples.shape[1] - 2 - size, count).astype(np.int64)
    bends = np.diff(sliding_window_view(samples, size + 2, axis=1)[:, starts], 2).reshape(-1, size)
    typical = np.abs(bends).mean(axis=1, keepdims=True) + 1e-9
    clipped = np.clip(bends / typical, -_CLIP, _CLIP) * np.sqrt(np.hanning(size))
    return np.abs(np.fft.rfft(clipped, _SEGMENT)) ** 2


def pack_lines(lines: list[int]) -> bytes:
    return bytes([len(lines)]) + np.array(lines, dtype="<i2").tobytes()


def read_lines(reader: Reader) -> list[int]:
    return np.frombuffer(reader.take(2 * reader.varint(highest=LANES)), dtype="<i2").tolist()


def new_hum(lines: list[int]) -> Hum:
    hum = Hum(*aligned_zeros(4, LANES))
    cosines = np.array(lines) / _COSINE_ONE
    hum.cosines[: len(lines)] = cosines * _KEPT
    hum.sines[: len(lines)] = np.sqrt(1 - cosines * cosines) * _KEPT
    return hum


@inlined
def hum_now(hum: Hum) -> tuple[float, float]:
    """The hum in this sample's change, and the same a quarter cycle on."""
    return total(load(hum.real, 0)), total(load(hum.imaginary, 0))


@inlined
def track_hum(hum: Hum, n: int, detrended: float) -> None:
    """Corrects each phasor by what the hum left unexplained, and turns it by one sample."""
    gain = _SLOWEST_GAIN + _FIRST_GAIN / (n + _FIRST_GAIN_DELAY)
    real, imaginary = load(hum.real, 0) + repeat(gain * detrended), load(hum.imaginary, 0)
    cosines, sines = load(hum.cosines, 0), load(hum.sines, 0)
    store(hum.real, 0, real * cosines - imaginary * sines)
    store(hum.imaginary, 0, real * sines + imaginary * cosines)
