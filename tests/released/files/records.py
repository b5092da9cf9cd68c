"""The synthetic records behind the fixtures, each shaped to reach some part of a decoder."""

import datetime as dt
from dataclasses import replace
from functools import partial

import numpy as np

from ecgcodecs import Annotation, AnnotationSet, ArraySamples, Calibration, Gap, Group, Lead, Record
from tests.library.signals import awkward_row, ecg_rows, humming_record, record_of

RATE = 200
INVALID = -2048
_TWELVE_BITS = {"gain": 200.0, "bits": 12}


def steps(seconds, leads=1, rate=RATE, **more):
    """At 5 µV a step."""
    return ecg_rows(seconds, rate, leads, **{"heart_rate": 100, "ectopic_share": 0.2} | more) // 5


def plain(seconds=10, leads=1, **more):
    return record_of(steps(seconds, leads, **more), RATE, **_TWELVE_BITS)


def confirmed():
    """Two leads whose names say nothing. One is known to be ECG, and the other is assumed."""
    first, second = plain(seconds=3, leads=2).leads
    return Record([replace(first, name="one", ecg=True), replace(second, name="two", ecg=None)])


def holed():
    rows = steps(8, leads=2)
    rows[1, :40] = rows[1, 700:1100] = rows[:, 333] = INVALID
    return record_of(rows, RATE, invalid_code=INVALID, **_TWELVE_BITS)


def invalid_at_zero():
    """Decoded samples are moved off the invalid code, so beats miss their limit and need spans."""
    return record_of(steps(4, leads=2), RATE, invalid_code=0, **_TWELVE_BITS)


def paused():
    row = np.hstack([steps(3)[0], np.full(5 * RATE, 3), steps(3, seed=1)[0]])
    return record_of([row], RATE, **_TWELVE_BITS)


def awkward(kind, length=800, bits=12):
    return record_of([awkward_row(kind, length, bits, RATE, 1)], RATE, gain=200.0, bits=bits)


def deep():
    """24 bits, at a fractional rate."""
    rate = 511.25
    noise = np.random.default_rng(0).integers(-40, 41, round(2 * rate))
    return record_of(ecg_rows(2, rate, 1) * 4000 + noise, rate, gain=4e6, bits=24)


def described():
    """Everything that a record can say about itself."""
    first, second = holed().leads
    breath = ArraySamples(np.rint(300 * np.sin(np.arange(100) / 9)).astype(int))
    beats = Annotation(10, "N"), Annotation(150, "+", "(AFIB", 40, 1, 2, 3), Annotation(150, "é")
    return Record(
        leads=(
            replace(first, recalibrations=(Calibration(500, 100.0, 9.5), Calibration(900, -50, 0))),
            replace(second, baseline=12.0, adc_zero=7, unit="uV", gain=0.2),
            Lead("RESP", 12.5, breath, unit="l/min"),
            Lead("marker", 1 / 3, ArraySamples([0, 1, 0]), gain=1.0, ecg=False),
        ),
        name="described",
        start=dt.datetime(2020, 2, 29, 23, 59, 58, 250000, dt.timezone(dt.timedelta(hours=1))),
        groups=(Group("median", plain(0.5, 2).leads), Group("pacing", record_of([[5, 900]]).leads)),
        gaps=(Gap(1.0, 60.0), Gap(2.5, 0.125)),
        annotations=(AnnotationSet("atr", RATE, beats), AnnotationSet("notes", 0.5, beats[:1])),
        patient={"id": "synthetic-1", "name": "Tést", "sex": "F"},
        metadata={"device": "none"},
        comments=("Synthetic.", "± 5 µV"),
        warnings=("A warning of the reader's.",),
        lossy="lossy: by an earlier program",
    )


def annotated(count):
    labels = np.random.default_rng(0).choice(list("NNNVA"), count).tolist()
    items = tuple(Annotation(tick, label) for tick, label in enumerate(labels))
    return replace(plain(4), start=dt.time(8, 15), annotations=(AnnotationSet("atr", RATE, items),))


def scaled():
    """Samples on a coarser lattice than their integers, with a few beside it."""
    rows = np.rint(steps(6, leads=2) * [[5], [7.3]]).astype(int)
    rows[0, ::301] += 2
    return record_of(rows, RATE)


def combed():
    """As after resampling: every fifth sample is still a multiple of the old step."""
    rows = ecg_rows(8, RATE, 2)
    rows[:, ::5] = rows[:, ::5] // 5 * 5
    return record_of([*rows, rows[1] - rows[0], rows.sum(axis=0) // 2], RATE)


def few_values():
    """An uneven lattice, much wider than the record is long."""
    levels = np.random.default_rng(0).choice([0, 7, 15, 22, 29, 90_000], 300)
    return record_of([levels], RATE)


def limb_leads():
    """Four follow from the first two, and the last is flat."""
    rows = steps(3, leads=7)
    rows[6] = 11
    return record_of(rows, RATE, **_TWELVE_BITS)


def trembling():
    """Long, and with a narrow band of noise, so that a filter on the decoded signal pays."""
    rows = steps(45)
    band = np.cos(1.5 * np.arange(40)) * np.hanning(40)
    tremor = np.convolve(np.random.default_rng(0).normal(0, 4, rows.shape[1]), band, "same")
    return record_of(rows + np.rint(tremor).astype(int), RATE, **_TWELVE_BITS)


def ever_changing():
    """More shapes of beat than a coder keeps templates."""
    random, row = np.random.default_rng(0), np.zeros(45 * 100)
    for start in range(30, len(row) - 30, 100):
        row[start : start + 24] = random.normal(0, 150, 24) * np.hanning(24)
    return record_of([np.rint(row).astype(int)], RATE, **_TWELVE_BITS)


FOR_EVERY_CODEC = {
    "pause": paused,
    "no-beats": partial(awkward, "fibrillation", 400, 10),
    "limb-leads": limb_leads,
}
_FAST = {"options": {"effort": "fast"}}
_HUM = partial(humming_record, 14, 1)
_HUM_IN_LEADS = partial(humming_record, 5, 3)
_BEAT_BY_BEAT = partial(plain, 40, heart_rate=120)

SPECIAL = [
    ("predictive", "described", described, "lossless", {}),
    ("predictive", "confirmed", confirmed, "max=15", {}),
    ("predictive", "samples-only", holed, "max=0", {}),
    ("predictive", "24-bit", deep, "lossless", {}),
    ("predictive", "24-bit-fast", deep, "lossless", _FAST),
    ("predictive", "32-bit", partial(awkward, "paced", 400, 32), "lossless", {}),
    ("predictive", "noise-stored", partial(awkward, "noise", 100), "lossless", {}),
    ("predictive", "flat-stored", partial(awkward, "flat"), "lossless", {}),
    ("predictive", "clipped", partial(awkward, "clipped"), "max=15", {}),
    ("predictive", "hum", _HUM, "lossless", {}),
    ("predictive", "hum-in-leads", _HUM_IN_LEADS, "lossless", {}),
    ("predictive", "hum-in-leads-fast", _HUM_IN_LEADS, "lossless", _FAST),
    ("predictive", "hum-in-leads-max", _HUM_IN_LEADS, "max=10", {}),
    ("predictive", "lattice", scaled, "lossless", {}),
    ("predictive", "lattice-sparse", few_values, "lossless", {}),
    ("predictive", "comb", combed, "lossless", {}),
    ("predictive", "lattice-max", scaled, "max=10", {}),
    ("predictive", "many-beats", _BEAT_BY_BEAT, "lossless", {}),
    ("predictive", "many-leads", partial(plain, 2, 16), "lossless", {}),
    ("predictive", "many-leads-fast", partial(plain, 2, 16), "lossless", _FAST),
    ("predictive", "annotations", partial(annotated, 2000), "lossless", {}),
    ("predictive", "annotations-plain", partial(annotated, 2), "lossless", {"plain_pieces": True}),
    ("transform", "described", described, "diagnostic", {}),
    ("transform", "24-bit", deep, "rms=5", {}),
    ("transform", "hum", _HUM, "rms=10", {}),
    ("transform", "hum-in-leads", _HUM_IN_LEADS, "diagnostic", {}),
    ("transform", "many-beats", partial(plain, 60, 2, heart_rate=120), "rms=15", {}),
    ("transform", "many-leads", partial(plain, 6, 12), "diagnostic", {}),
    ("transform", "auto-max", partial(plain, 20, 2), "max=30", {"codec": "auto"}),
    ("transform", "diagnostic-pause", paused, "diagnostic", {}),
    ("transform", "diagnostic-chunks", partial(plain, 25), "diagnostic", {"chunk_samples": 2000}),
    ("transform", "diagnostic-paced", partial(awkward, "paced"), "diagnostic", {}),
    ("transform", "sharpened", trembling, "rms=30", {}),
    ("realtime", "24-bit", deep, "rms=0.05", {}),
    ("realtime", "32-bit", partial(awkward, "ecg", 400, 32), "rms=1000", {}),
    ("realtime", "many-templates", ever_changing, "rms=40", {}),
    ("realtime", "many-beats", _BEAT_BY_BEAT, "rms=15", {}),
    ("realtime", "spans", invalid_at_zero, "rms=4", {}),
    ("codebook", "24-bit", deep, "prd=3", {}),
    ("codebook", "many-beats", _BEAT_BY_BEAT, "prd=8", {}),
    ("codebook", "many-templates", ever_changing, "prd=20", {}),
    ("importance", "24-bit", deep, "rms=5", {}),
]
"""Codec, name, record, target, and further arguments of `encoded`."""
