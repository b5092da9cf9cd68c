"""Finds, for each beat, the earlier beat that it resembles most. Encoder only."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

@kernel
def _distance(shapes, beat, shift, models, other, span):
    total = 0.0
    for lead in range(shapes.shape[1]):
        for i in range(span):
            d = shapes[beat, lead, i + shift] - models[other, lead, i]
            total += d * d
    return total


@kernel
def _match(shapes, slack, P):
    beats, leads, span = shapes.shape[0], shapes.shape[1], shapes.shape[2] - 2 * slack
    models = np.zeros((beats, leads, span))
    backs, eighths = np.zeros(beats, np.int64), np.zeros(beats, np.int64)
    depth = np.zeros(beats)
    heads = np.full(int(P[30]), -1)
    costs = np.zeros(2 * slack + 1)
    for beat in range(beats):
        energy = 0.0
        for lead in range(leads):
            for i in range(span):
                energy += shapes[beat, lead, i + slack] ** 2
        best, best_head, best_shift = energy * P[31], -1, 0.0
        for head in range(len(heads)):
            other = heads[head]
            if other < 0:
                break
            shift = slack
            here = _distance(shapes, beat, shift, models, other, span)
            before = _distance(shapes, beat, shift - 1, models, other, span)
            after = _distance(shapes, beat, shift + 1, models, other, span)
            while before < here and before <= after and shift > 1:
                shift -= 1
                after, here = here, before
                before = _distance(shapes, beat, shift - 1, models, other, span)
            while after < here and shift < 2 * slack - 1:
                shift += 1
                before, here = here, after
                after = _distance(shapes, beat, shift + 1, models, other, span)
            bend = before + after - 2 * here
            fraction = min(max((before - after) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0
            cost = max(here + fraction * (after - before) / 2 + fraction * fraction * bend / 2, 0.0)
            cost = (cost + energy * P[35]) * (1 + P[32] * np.log2(1.0 + head))
            if cost < best:
                best, best_head, best_shift = cost, head, shift - slack + fraction
            if head == 0 and cost < P[36] * energy:
                break
        keep = len(heads) - 1
        other = -1
        if best_head >= 0:
            other = heads[best_head]
            backs[beat] = beat - other
            eighths[beat] = round(best_shift * P[34]) * int(8 / P[34])
            depth[beat] = depth[other] + 1
            if best < P[33] * energy:
                keep = best_head
        for head in range(keep, 0, -1):
            heads[head] = heads[head - 1]
        heads[0] = beat
        whole, t = slack + (eighths[beat] >> 3), (eighths[beat] & 7) / 8
        rate = max(1 / (depth[beat] + 1), P[8])
        for lead in range(leads):
            for i in range(span):
                j = i + whole
                a, b = shapes[beat, lead, max(j - 1, 0)], shapes[beat, lead, j]
                c, d = shapes[beat, lead, j + 1], shapes[beat, lead, min(j + 2, span + 2 * slack - 1)]
                value = b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
                models[beat, lead, i] = rate * value + (1 - rate) * models[max(other, 0), lead, i]
    return backs, eighths


def match_beats(samples, rate, beats, P):
    reach, slack = max(round(P[37] * rate), 2), max(round(0.03 * rate), 2)
    at = np.clip(beats[:, None] + np.arange(-reach - slack - 1, reach + slack + 1), 0, samples.shape[1] - 1)
    shapes = np.ascontiguousarray(np.diff(samples[:, at]).transpose(1, 0, 2), dtype=np.float64)
    noise = np.abs(np.diff(samples[:, :20000], 2)).mean(axis=1) + 0.3
    shapes /= noise[:, None]
    backs, eighths = _match(shapes, slack, P)
    return beats * 8 + eighths, backs


def guide(positions, backs, length, rate, P):
    whole = positions >> 3
    gaps = np.diff(whole, prepend=whole[:1] - 10**6)
    starts = np.clip(whole - np.minimum(int(P[38] * rate), (gaps * P[39]).astype(int)), 0, length + 1)
    starts[0] = 0
    lag = positions - positions[np.arange(len(backs)) - backs]
    lags = np.repeat(lag, np.diff(starts, append=length + 1))
    lags[(lags >> 3) > np.arange(length + 1)] = 0
    lags[lags < 64] = 0
    regimes = np.zeros(length, np.int64)
    regimes[np.clip(whole[:, None] + np.arange(-int(P[18] * rate), int(P[19] * rate) + 1), 0, length - 1)] = 1
    return lags, regimes
