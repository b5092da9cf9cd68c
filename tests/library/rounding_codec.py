"""A codec that only rounds, for testing what the pipeline does around a codec."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.methods.base import REFERENCE_OPTION, BeatEncoder, Codec, Reference, Trial

STEP, BEAT = 32, 150


def cuts_of(length):
    return np.append(np.arange(0, length, BEAT), length)


def less_its_moving_mean(values, rate):
    reach = round(rate / 2)
    sums = np.cumsum(np.pad(values, (reach + 1, reach), "edge"))
    return values - (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)


@dataclass
class Rounded(BeatEncoder, Trial):
    indices: np.ndarray
    cuts: np.ndarray

    def encode(self, steps):
        return self

    def encode_within(self, energy):
        assert energy.shape == (len(self.indices), len(self.cuts) - 1)
        return self

    def payload(self):
        return pack_integers(np.diff(self.indices.ravel(), prepend=0))

    def decoded(self):
        return self.indices * STEP


class Rounding(Codec):
    name, number, summary = "rounding", 200, "Rounds."
    beat_targets = frozenset({"rms", "prd", "prdn", "noise"})
    targets = Codec.targets | beat_targets
    options = (REFERENCE_OPTION,)
    chunk_samples = 4000
    reference = Reference("the slow drift", 0.6, less_its_moving_mean)

    def prepare(self, chunk, target, options):
        return Rounded((chunk.samples + STEP // 2) // STEP, cuts_of(chunk.shape.length))

    def decode(self, payload, shape):
        (changes,) = unpack_integers(payload, shape.leads * shape.length)
        return np.cumsum(changes).reshape(shape.leads, -1) * STEP

    def stored_cuts(self, payload, shape):
        return cuts_of(shape.length)
