"""The sample loop, which encoder and decoder share."""

import math
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, code_integer, new_slots
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import bytes_written, code_raw
from ecgcodecs.jit import inlined, kernel
from ecgcodecs.methods.predictive.distribution import (
    ESCAPE, FREEDOM, WIDEST_WINDOW, code_symbol, code_weighted_symbol, posterior,
)
from ecgcodecs.methods.predictive.least_squares import BATCH, add_rows, dot, fade, solve

PAD = 48
MOST_INPUTS = 64
REGIMES = 2
CUES = 12
LARGEST = 2**33


def _interpolators():
    rows = []
    for eighth in range(8):
        t = -eighth / 8
        row = []
        for node in range(-3, 3):
            weight = 1.0
            for other in range(-3, 3):
                if other != node:
                    weight = weight * (t - other) / (node - other)
            row.append(weight)
        rows.append(row)
    return np.array(rows)

_TAPS = _interpolators()


@inlined
def _earlier(signal: Floats, at: int, lag: int) -> float:
    first, phase = at - (lag >> 3) - 3, lag & 7
    total = 0.0
    for tap in range(6):
        total += _TAPS[phase, tap] * signal[np.uint64(first + tap)]
    return total


@kernel
def code_lead(coder, stream, samples, tolerance, own_taps, stride, lags, regimes, changes, surprises, lead,
              others, period, modulus, moments, coefficients, cue_weights, byte_limit, P):
    length = len(samples)
    width = 2 * tolerance + 1
    change, surprise = changes[lead], surprises[lead]
    size = len(change)
    novelty, template, expected, usual = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    depth = np.zeros(size)
    has_beats = len(lags) > 0
    count = own_taps + (8 if has_beats else 0) + (2 * len(others) + (4 if stride == 1 else 2) if len(others) else 0)
    count = (count + 3) & ~3
    rows = np.zeros((REGIMES, BATCH, count + 4))
    row_weights = np.zeros((REGIMES, BATCH))
    factor = np.zeros((count + 1, count))
    gathered, due_at, solved_at = np.zeros(REGIMES, np.int64), np.zeros(REGIMES, np.int64), np.zeros(REGIMES, np.int64)
    seen, due = np.full((period, modulus), P[20]), np.full((period, modulus), P[20])
    shares = np.zeros((2 * WIDEST_WINDOW + 1, 2))
    phase_bias = np.zeros(period)
    cues = np.zeros(CUES)
    slots = new_slots(2 * INTEGER_SLOTS)

    previous = code_integer(coder, stream, slots, 0, samples[0])
    samples[0] = previous
    level = float(previous)
    opening = code_raw(coder, stream, 6, int(rough_log2(1.0 + np.abs(np.diff(samples[:17])).sum() / 16)))
    quick = middling = slow = slower = rough_exp2(2.0 * opening)
    floor = P[0] * width * width
    phase = 0
    drift = 0.0; gxy = 0.0; gxx = 0.0; sxy = 0.0; sxx = 0.0
    last_log = 0.0
    for n in range(1, length):
        at = np.uint64(n + PAD)
        i = n + PAD
        regime = regimes[n] if has_beats else 0
        slot = gathered[regime] & (BATCH - 1)
        row = rows[regime, slot]
        past = novelty[i - own_taps : i]
        for tap in range(own_taps):
            row[tap] = past[tap]
        k = own_taps
        lag = 0
        base = 0.0
        if has_beats:
            if lags[n + 1]:
                expected[i + 1] = _earlier(template, i + 1, lags[n + 1])
            lag = lags[n]
            base = expected[at]
            back = i - ((lag + 4) >> 3) if lag else 4
            row[k] = expected[i + 1]
            row[k + 1] = base
            row[k + 2] = expected[i - 1]
            row[k + 3] = expected[i - 2]
            row[k + 4] = novelty[back]
            row[k + 5] = novelty[back - 1]
            row[k + 6] = base * gxy / (gxx + P[21] * slow + 1e-9)
            row[k + 7] = novelty[back + 1]
            k += 8
        near = 0.0
        if len(others):
            o = others[0]
            row[k] = changes[o, i - 1]
            row[k + 1] = changes[o, i + 1]
            k += 2
            if stride == 1:
                row[k] = surprises[o, i - 1]
                row[k + 1] = changes[o, i - 2]
                k += 2
            for m in range(len(others)):
                row[k] = changes[others[m], at]
                row[k + 1] = surprises[others[m], at]
                k += 2
        step = dot(row, coefficients[regime], count)
        mean = level + clamp(base + step, -2.0 * LARGEST, 2.0 * LARGEST)

        anchor = rough_log2(middling + floor)
        cues[0] = 1.0
        cues[1] = rough_log2(quick + floor) - anchor
        cues[2] = rough_log2(slow + floor) - anchor
        cues[3] = rough_log2(step * step * P[22] + middling + floor) - anchor
        used = 4
        if stride == 1:
            used = CUES
            cues[4] = rough_log2(slower + floor) - anchor
            if lag:
                cues[5] = usual[back] * 0.5 + (usual[back + 1] + usual[back - 1]) * 0.25
                cues[6] = (usual[back - 2] + usual[back - 3] + usual[back - 4]) * (1 / 3)
                cues[7] = rough_log2((base * base + (expected[i+1]-expected[i-1])**2) * P[23] + middling + floor) - anchor
            else:
                cues[5] = cues[6] = cues[7] = 0.0
            if len(others):
                o = others[0]
                a0 = surprises[o, at] * surprises[o, at]
                a1 = surprises[o, i + 1] * surprises[o, i + 1] + surprises[o, i + 2] * surprises[o, i + 2]
                near += (a0 - near) 
                sxx += (a0 - sxx) * P[3]
                cues[8] = rough_log2((a0 + a1 * 0.5 + sxx + floor) / (3 * sxx + floor))
                cues[9] = rough_log2((a0 + sxx + floor) / (2 * sxx + floor))
            cues[10] = rough_log2((surprise[i - 1] * surprise[i - 1]) * 0.5 + middling + floor) - anchor
            cues[11] = rough_log2((change[i - 1] * change[i - 1] + change[i - 2] * change[i - 2]) * P[24] + middling + floor) - anchor
        weights = cue_weights[regime]
        log_scale = clamp(0.5 * (anchor + dot(cues, weights, used) + phase_bias[phase]), -6.0, 36.0)
        scale = rough_exp2(log_scale)
        inverse = 1 / scale

        centre = math.floor(mean + 0.5)
        shift = max(int(log_scale - rough_log2(float(width))) - 5, 0)
        index = samples[n] - centre
        if tolerance:
            index = (index + tolerance) // width
        pitch = (width << shift) * inverse
        origin = (centre - mean - 0.5 * width) * inverse
        coarse = index >> shift
        symbol = min(max(coarse, -ESCAPE), ESCAPE)
        if modulus > 1 and shift == 0:
            symbol = code_weighted_symbol(coder, stream, origin, pitch, symbol, seen[phase], due[phase], centre, shares)
        else:
            symbol = code_symbol(coder, stream, origin, pitch, symbol)
        if abs(symbol) == ESCAPE:
            index = code_integer(coder, stream, slots, 1, index)
        else:
            index = symbol << shift | code_raw(coder, stream, shift, index)
        value = int(clamp(centre + float(index) * width, -LARGEST, LARGEST))
        samples[n] = value

        offset, square = posterior((value - mean - 0.5 * width) * inverse, (value - mean + 0.5 * width) * inverse)
        error = value - mean
        estimate = float(value)
        if tolerance:
            estimate += P[25] * (offset * scale - error)
            error = estimate - mean
        moved = estimate - level
        level = estimate
        change[at] = moved
        surprise[at] = error
        novelty[at] = moved - base
        robust = (FREEDOM + 1) / (FREEDOM + square)
        energy = square * scale * scale
        quick += (energy - quick) * P[1]
        middling += (energy - middling) * P[2]
        slow += (min(energy, P[26] * slow + floor) - slow) * P[3]
        slower += (min(energy, P[26] * slower + floor) - slower) * P[4]
        pull = (square * robust - 1) * (P[5] + P[6] / (n + P[7]))
        for cue in range(used):
            weights[cue] += pull * cues[cue]
        if period > 1:
            phase_bias[phase] += pull * P[27]
            phase = phase + 1 if phase + 1 < period else 0
        if has_beats:
            earlier = depth[back] if lag else 0.0
            depth[at] = earlier + 1
            rate = max(1 / (earlier + 1), P[8])
            template[at] = base + rate * (moved - base)
            gxy = gxy * P[9] + base * (moved - base)
            gxx = gxx * P[9] + base * base
            here = 2 * log_scale + P[11] * (square * robust - 1) - rough_log2(slower + floor)
            usual[at] = usual[back] + max(1 / (earlier + 2), P[10]) * (here - usual[back])

        if stride == 1 or n < 1024 or n % stride == 0:
            row[count] = moved - base
            row_weights[regime, slot] = robust / (scale * scale + P[12] * width * width)
            gathered[regime] += 1
            if slot == BATCH - 1:
                add_rows(moments[regime], rows[regime], row_weights[regime], count)
                done = gathered[regime]
                if done >= due_at[regime]:
                    solve(moments[regime], count, P[13], factor, coefficients[regime])
                    fade(moments[regime], count, 1 - (done - solved_at[regime]) / P[14 + regime])
                    solved_at[regime] = done
                    due_at[regime] = done + min(int(done * P[16]), int(P[17]))
                    if bytes_written(coder) > byte_limit:
                        return
