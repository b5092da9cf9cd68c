"""What a user asks of an encoding, in the one spelling that every interface shares."""

import math
from dataclasses import dataclass
from typing import Self

from ecgcodecs.errors import UsageError


@dataclass(frozen=True)
class TargetKind:
    name: str
    unit: str | None
    """The unit of the value; None for a target that takes none."""
    example: str
    help: str


# A kind's position is its number in the container: append only.
TARGET_KINDS = {
    kind.name: kind
    for kind in (
        TargetKind("lossless", None, "lossless", "The uploaded files, byte for byte."),
        TargetKind("max", "µV", "max=10", "No sample is off by more than this."),
        TargetKind("rms", "µV", "rms=10", "The RMS error of each lead is at most this."),
        TargetKind("prd", "%", "prd=2", "Error relative to each lead's size about 0 mV."),
        TargetKind("prdn", "%", "prdn=2", "Error relative to each lead's size about its mean."),
        TargetKind("ratio", ": 1", "ratio=24", "Samples × ADC bits ÷ the file's bits, at least."),
        TargetKind("bps", "bit/s", "bps=550", "At most this many bits a second per lead."),
        TargetKind(
            "diagnostic",
            None,
            "diagnostic",
            "RMS error at most 10 µV in every 10 s; no sample off by more than 15 µV at a beat "
            "or 50 µV between beats.",
        ),
        TargetKind("noise", None, "noise", "Each beat's RMS error is at most that beat's noise."),
    )
}
SEARCHED_KINDS = frozenset({"rms", "prd", "prdn", "ratio", "bps"})
"""The kinds that any lossy codec can meet through the pipeline's search."""

_SMALLEST_VALUE, _LARGEST_VALUE = 1e-9, 1e12


@dataclass(frozen=True)
class Target:
    """What an encoding must meet. `str(target)` gives the spelling that `parse` reads.

    Attributes:
        kind: One of `TARGET_KINDS`, such as "lossless" or "rms".
        value: The limit, in the kind's unit, for a kind that takes one.

    Raises:
        UsageError: The kind is unknown, or the value is out of range.
    """

    kind: str
    value: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in TARGET_KINDS:
            examples = ", ".join(kind.example for kind in TARGET_KINDS.values())
            raise UsageError(f"Unknown target {self.kind!r}. Targets are written: {examples}.")
        if TARGET_KINDS[self.kind].unit is None:
            return
        exact = self.value == 0 and not self.limits_size
        if not (exact or _SMALLEST_VALUE <= self.value <= _LARGEST_VALUE):
            raise UsageError(
                f"Target {self.kind} needs a number from {_SMALLEST_VALUE:g} to "
                f"{_LARGEST_VALUE:g}, not {self.value:g}."
            )

    @classmethod
    def parse(cls, text: "str | Self") -> Self:
        """Returns the target that `text` spells, such as "rms=10". A Target is returned as it is.

        Raises:
            UsageError: The kind is unknown, or its value is missing, not wanted or out of range.
        """
        if not isinstance(text, str):
            return text
        name, equals, number = (part.strip() for part in text.lower().partition("="))
        kind = TARGET_KINDS.get(name)
        if kind is None or (kind.unit is None and not equals):
            return cls(name)
        if kind.unit is None:
            raise UsageError(f"Target {name} takes no value.")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise UsageError(f"Target {text!r} needs a number, as in {kind.example}.")
        return cls(name, value)

    @property
    def is_lossless(self) -> bool:
        """Whether every sample must stay exact."""
        return self.kind == "lossless"

    @property
    def is_samples_only(self) -> bool:
        """Whether this is `max=0`, which keeps every sample exact but not the uploaded files."""
        return self.kind == "max" and self.value == 0

    @property
    def limits_size(self) -> bool:
        """Whether the target limits the file's size and not its error."""
        return self.kind in ("ratio", "bps")

    def __str__(self) -> str:
        if TARGET_KINDS[self.kind].unit is None:
            return self.kind
        return f"{self.kind}={self.value:.12g}"


SAMPLES_ONLY = Target("max", 0)


@dataclass(frozen=True)
class DiagnosticLimits:
    """What the `diagnostic` target guarantees."""

    rms_uv: float = 10
    window_s: float = 10
    beat_peak_uv: float = 15
    beat_reach_s: float = 0.06
    longest_pause_s: float = 3
    """A longer stretch without a beat may hide missed ones, so it is held to `beat_peak_uv`."""
    peak_uv: float = 50

    def window(self, rate: float) -> int:
        """The samples in one window."""
        return max(round(self.window_s * rate), 1)


DIAGNOSTIC = DiagnosticLimits()

_LIMITS = {
    "lossless": "the uploaded files, byte for byte",
    "max": "no sample off by more than {} µV",
    "rms": "an RMS error of at most {} µV in each lead",
    "prd": "a PRD of at most {} % in each lead",
    "prdn": "a PRDN of at most {} % in each lead",
    "ratio": "a ratio of at least {} : 1, with no limit on the error",
    "bps": "at most {} bit/s per lead, with no limit on the error",
    "diagnostic": (
        f"an RMS error of at most {DIAGNOSTIC.rms_uv} µV in every {DIAGNOSTIC.window_s} s, and no "
        f"sample off by more than {DIAGNOSTIC.beat_peak_uv} µV at a beat or {DIAGNOSTIC.peak_uv} "
        "µV between beats"
    ),
    "noise": "an RMS error in each beat of at most that beat's noise",
}


def limits_of(target: str) -> str:
    """What a target asks for, as words that can follow a colon."""
    kind, _, value = target.partition("=")
    return _LIMITS[kind].format(value) if kind in _LIMITS else target
