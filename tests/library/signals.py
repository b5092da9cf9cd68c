"""Synthetic records, and a check of each target that shares no code with the library's."""

import numpy as np

from ecgcodecs import ArraySamples, Lead, Record
from ecgcodecs.synthetic import synthetic_ecg


def record_of(rows, rate=250, **lead_fields):
    fields = {"gain": 1000.0, **lead_fields}
    leads = (Lead(f"ECG{i}", rate, ArraySamples(row), **fields) for i, row in enumerate(rows))
    return Record(tuple(leads))


def ecg_rows(seconds=20, rate=250, leads=2, seed=0, **more):
    record = synthetic_ecg(seconds, rate, leads, seed, **more)
    return np.stack([lead.digital for lead in record.leads])


def awkward_row(kind, length, bits, rate, seed):
    random = np.random.default_rng(seed)
    lowest, highest = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    ecg = ecg_rows(length / rate + 1, rate, 1, seed)[0, :length]
    seconds = np.arange(length) / rate
    rows = {
        "ecg": lambda: ecg * 2.0 ** (bits - 12),
        "clipped": lambda: ecg * 2.0 ** (bits - 8),
        "flat": lambda: np.full(length, random.choice([lowest + 1, 0, 5, highest])),
        "noise": lambda: random.integers(lowest, highest + 1, length),
        "steps": lambda: np.where(np.cumsum(random.random(length) < 0.02) % 2, lowest, highest),
        "paced": lambda: np.where(np.arange(length) % int(rate) == 7, highest, ecg // 16),
        "scaled": lambda: np.round(ecg // 20 * random.choice([5, 7.3])),
        "fibrillation": lambda: (
            highest / 8 * np.sin(2 * np.pi * (5 * seconds + np.sin(2 * seconds)))
        ),
        "pause": lambda: np.where(np.abs(seconds / seconds[-1:].clip(1) - 0.5) < 0.3, 0, ecg // 16),
    }
    return np.clip(rows[kind](), lowest, highest).astype(np.int64)


AWKWARD = ["ecg", "clipped", "flat", "noise", "steps", "paced", "scaled", "fibrillation", "pause"]


def assert_target_met(record, decoded, target, size):
    kind, _, number = target.partition("=")
    limit = float(number or 0)
    for lead, back in zip(record.leads, decoded.leads, strict=True):
        assert np.array_equal(lead.invalid, back.invalid)
        x, y = (one.digital[~lead.invalid].astype(float) for one in (lead, back))
        error_uv = np.abs(x - y) * 1000 / lead.gain
        if kind == "lossless" or not len(x):
            assert np.array_equal(x, y)
        elif kind == "max":
            assert error_uv.max() <= limit
        elif kind == "rms":
            assert np.sqrt(np.mean(error_uv**2)) <= limit
        elif kind in ("prd", "prdn"):
            centre = lead.baseline if kind == "prd" else x.mean()
            assert 100 * np.linalg.norm(x - y) <= limit * np.linalg.norm(x - centre)
    if kind == "ratio":
        assert sum(len(lead) * lead.bits for lead in decoded.leads) / (8 * size) >= limit
    if kind == "bps":
        assert 8 * size / len(record.leads) / record.duration <= limit
