"""From a codec's trial to a chunk body that keeps its limits."""

from dataclasses import replace

import numpy as np

from ecgcodecs.methods.base import Codec, Trial
from ecgcodecs.pipeline.chunks import Source, settle
from ecgcodecs.pipeline.repair.choice import WindowLimits, choose_repairs
from ecgcodecs.pipeline.repair.layer import pack_repairs, zones_of
from ecgcodecs.pipeline.repair.zones import Zoning


def repaired_body(
    codec: Codec, trial: Trial, source: Source, zoning: Zoning, limits: WindowLimits
) -> bytes:
    payload = trial.payload()
    zones = zones_of(zoning, codec, payload, source.chunk.shape)
    decoded = settle(trial.decoded(), source.leads, None)
    errors = source.errors(decoded)
    repairs = choose_repairs(errors, zones, limits)
    if not repairs.indices.any():
        return source.body(codec, payload)
    # A repair that lands on the invalid code is moved off it, maybe away from the sample.
    repaired = repairs.applied_to(decoded)
    worsened = np.abs(source.errors(repaired)) > np.abs(source.samples - repaired)
    if worsened.any():
        exact = np.logical_or.reduceat(worsened, zones.window_starts, axis=1)
        stricter = replace(limits, energy=np.where(exact, 0, limits.energy))
        repairs = choose_repairs(errors, zones, stricter)
    return source.body(codec, payload, repairs=pack_repairs(repairs, decoded))
