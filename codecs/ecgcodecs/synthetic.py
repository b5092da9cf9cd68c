"""Generated ECG for the sample button, tests and fixtures. It comes from no person.

The heart is a dipole whose path is a sum of Gaussian waves; a lead is its projection on an axis.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.record import ArraySamples, Lead, Record

STEPS_PER_MV = 1000
LEAD_NAMES = (
    *("I", "II", "III", "aVR", "aVL", "aVF"),
    *("V1", "V2", "V3", "V4", "V5", "V6", "V7", "V8", "V9", "V4R"),
)

# Towards the left, the feet and the front. The other limb leads follow from I and II.
_AXES = {
    "I": (0.9, -0.1, 0.0),
    "II": (0.5, 1.0, 0.0),
    "V1": (-0.45, 0.0, 1.0),
    "V2": (0.1, 0.0, 1.6),
    "V3": (0.7, 0.15, 1.3),
    "V4": (1.25, 0.3, 0.7),
    "V5": (1.3, 0.25, 0.15),
    "V6": (1.05, 0.2, -0.15),
    "V7": (0.7, 0.15, -0.3),
    "V8": (0.45, 0.1, -0.4),
    "V9": (0.2, 0.1, -0.45),
    "V4R": (-0.4, 0.15, 0.5),
}


class _Wave(NamedTuple):
    centre_s: float
    width_s: float
    dipole_mv: tuple[float, float, float]
    follows_rate: bool = False


_NORMAL = (
    _Wave(-0.175, 0.018, (0.03, 0.07, 0.05), True),  # P, right atrium
    _Wave(-0.145, 0.018, (0.06, 0.05, -0.03), True),  # P, left atrium
    _Wave(-0.024, 0.008, (-0.11, -0.04, 0.2)),  # septum
    _Wave(0.0, 0.0105, (0.95, 0.75, -0.1)),  # R
    _Wave(0.021, 0.011, (-0.14, -0.14, -0.75)),  # S
    _Wave(0.21, 0.055, (0.1, 0.07, 0.11), True),  # T rises slowly
    _Wave(0.265, 0.034, (0.17, 0.12, 0.12), True),  # and falls fast
)
_VENTRICULAR = (
    _Wave(0.0, 0.02, (0.6, 1.3, -1.0)),
    _Wave(0.045, 0.022, (0.35, -0.2, -0.3)),
    _Wave(0.26, 0.06, (-0.25, -0.35, 0.35), True),
)
_BREATHS_PER_S = 0.24
_BEAT_SPAN_S = (-0.4, 0.8)


def synthetic_ecg(
    seconds: float = 10,
    rate: float = 500,
    leads: int = 12,
    *,
    seed: int = 0,
    heart_rate: float = 72,
    noise_uv: float = 8,
    ectopic_share: float = 0.04,
) -> Record:
    """Generates an ECG that comes from no person. The same arguments give the same signal.

    Args:
        seconds: Its duration.
        rate: The sampling rate, in Hz.
        leads: How many leads it has. The twelve standard ones come first, then V7, V8, V9 and V4R.
        seed: Chooses the rhythm and the noise.
        heart_rate: The mean number of beats a minute.
        noise_uv: The RMS of the broadband noise. Baseline wander grows with it.
        ectopic_share: About what fraction of the beats is ventricular.

    Returns:
        A record in memory, at 16 bits and 1000 steps a millivolt.

    Raises:
        UsageError: `leads` is not from 1 to 16, a rate is not above 0, or `seconds` is negative.
    """
    if not 1 <= leads <= len(LEAD_NAMES):
        raise UsageError(f"A synthetic ECG has 1 to {len(LEAD_NAMES)} leads, not {leads}.")
    beats, ectopic = _rhythm(seconds, rate, seed, heart_rate, ectopic_share)
    times = np.arange(round(seconds * rate)) / rate
    dipole = _dipole(times, beats, ectopic, heart_rate, np.random.default_rng([seed, 1]))
    digital: dict[str, Ints] = {}
    for index, name in enumerate(LEAD_NAMES[:leads]):
        if name in _AXES:
            noise_mv = _noise(times, np.random.default_rng([seed, 2, index])) * noise_uv / 1000
            steps = (np.array(_AXES[name]) @ dipole + noise_mv) * STEPS_PER_MV
        else:
            steps = _limb_lead(name, digital["I"], digital["II"])
        digital[name] = np.clip(np.rint(steps), -32767, 32767).astype(np.int64)
    return Record(
        tuple(
            Lead(name, float(rate), ArraySamples(values), gain=float(STEPS_PER_MV), bits=16)
            for name, values in digital.items()
        ),
        name="synthetic",
        comments=("Synthetic ECG from a dipole model. It was not recorded from a person.",),
    )


def synthetic_beats(
    seconds: float = 10,
    rate: float = 500,
    seed: int = 0,
    heart_rate: float = 72,
    ectopic_share: float = 0.04,
) -> Ints:
    """The sample numbers of the R peaks in `synthetic_ecg` with the same arguments."""
    beats, _ = _rhythm(seconds, rate, seed, heart_rate, ectopic_share)
    peaks = np.rint(beats * rate).astype(np.int64)
    return peaks[peaks < round(seconds * rate)]


def sample_record() -> Record:
    """A minute of 12 leads, for someone who has no recording at hand."""
    return replace(synthetic_ecg(seconds=60, seed=1), name="synthetic_sample")


def _rhythm(
    seconds: float, rate: float, seed: int, heart_rate: float, ectopic_share: float
) -> tuple[Floats, Bools]:
    """Beat times, and which are ventricular: those come early and leave the sinus clock alone."""
    if not (seconds >= 0 and rate > 0 and heart_rate > 0):
        raise UsageError(
            "A synthetic ECG needs a length of 0 s or more and positive rates, "
            f"not {seconds} s at {rate} Hz and {heart_rate} beats a minute."
        )
    random = np.random.default_rng([seed, 0])
    period = 60 / heart_rate
    times: list[float] = []
    ectopic: list[bool] = []
    clock, drift = period * random.uniform(0.4, 0.7), 0.0
    while clock < seconds + period:
        early = random.random() < ectopic_share and bool(ectopic) and not ectopic[-1]
        times.append(clock - early * 0.3 * period)
        ectopic.append(early)
        drift = 0.9 * drift + random.normal(0, 0.012)
        clock += period * (1 + drift + 0.03 * np.sin(2 * np.pi * _BREATHS_PER_S * clock))
    return np.array(times), np.array(ectopic, dtype=bool)


def _dipole(
    times: Floats, beats: Floats, ectopic: Bools, heart_rate: float, random: np.random.Generator
) -> Floats:
    dipole = np.zeros((3, len(times)))
    build = random.uniform(0.85, 1.15, 3)
    stretch = min(np.sqrt(60 / heart_rate), 1.2)  # Bazett: QT follows the root of the period.
    for beat, ventricular in zip(beats, ectopic, strict=True):
        span = slice(*np.searchsorted(times, beat + np.array(_BEAT_SPAN_S)))
        breath = np.sin(2 * np.pi * _BREATHS_PER_S * beat)
        size = build * (1 + breath * np.array([0.04, -0.05, 0.03]) + random.normal(0, 0.01, 3))
        for wave in _VENTRICULAR if ventricular else _NORMAL:
            since = (times[span] - beat) / (stretch if wave.follows_rate else 1)
            bell = np.exp(-0.5 * ((since - wave.centre_s) / wave.width_s) ** 2)
            dipole[:, span] += np.outer(size * wave.dipole_mv, bell)
    return dipole


def _noise(times: Floats, random: np.random.Generator) -> Floats:
    """Slightly low-passed noise of unit RMS, on slow wander several times as large."""
    wander = np.zeros(len(times))
    for hertz in (_BREATHS_PER_S, *random.uniform(0.03, 0.2, 2)):
        wander += random.uniform(2, 5) * np.sin(2 * np.pi * (hertz * times + random.random()))
    white = random.normal(size=len(times) + 1)
    return wander + 0.8 * white[1:] + 0.6 * white[:-1]


def _limb_lead(name: str, one: Ints, two: Ints) -> Floats:
    """Einthoven's and Goldberger's relations."""
    of_one, of_two = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}[name]
    return float(of_one) * one + float(of_two) * two
