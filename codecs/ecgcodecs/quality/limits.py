"""The limits behind the verdict, with their sources. See docs/reference/report.md for their use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from ecgcodecs.errors import UsageError

_OWN = "our choice"
_AMPLITUDES = f"{_OWN}: 0.25 mm on paper at 10 mm/mV"
_INTERVALS = f"{_OWN}, near the CSE tolerances of its two ends in Augustyniak's Table 2"


def _limit(default: float, meaning: str, source: str) -> Any:
    return field(default=default, metadata={"meaning": meaning, "source": source})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits behind a verdict. A figure above its limit asks for a review.

    Attributes:
        window_rms_uv: The RMS error of a lead in any 10 s.
        peak_uv: The error of any one sample.
        beats: The number of beats lost, and of beats added.
        r_shift_ms: The shift of the R peaks. One sample is always allowed.
        p_ms, pr_ms, qrs_ms: The change of the P duration, the PR interval and the QRS duration.
        qt_ms: The change of QT and of QTc.
        amplitude_uv: The change of the P or T amplitude.
        r_uv: The change of the R amplitude.
        amplitude_percent: The change of the P, R or T amplitude, where this allows more.
        st_uv: The change of the ST level.
        outside_factor: How many times its limit puts a figure outside limits.

    Raises:
        UsageError: A limit is negative or no finite number, or `outside_factor` is below 1.
    """

    window_rms_uv: float = _limit(25.0, "RMS error of a lead in any 10 s", _AMPLITUDES)
    peak_uv: float = _limit(100.0, "error of any one sample", f"{_OWN}: 1 mm on paper")
    beats: float = _limit(0.0, "beats lost, and beats added", _OWN)
    r_shift_ms: float = _limit(
        4.0, "shift of the R peaks; one sample is always allowed", f"{_OWN}: 0.1 mm at 25 mm/s"
    )
    p_ms: float = _limit(10.0, "change of P duration", _INTERVALS)
    pr_ms: float = _limit(10.0, "change of the PR interval", _INTERVALS)
    qrs_ms: float = _limit(10.0, "change of QRS duration", _INTERVALS)
    qt_ms: float = _limit(25.0, "change of QT and of QTc", _INTERVALS)
    amplitude_uv: float = _limit(25.0, "change of P or T amplitude", _AMPLITUDES)
    r_uv: float = _limit(
        50.0, "change of R amplitude", f"{_OWN}: 0.5 mm on paper, as one sample carries its noise"
    )
    amplitude_percent: float = _limit(
        5.0, "change of P, R or T amplitude, where this allows more", _OWN
    )
    st_uv: float = _limit(25.0, "change of the ST level", _AMPLITUDES)
    outside_factor: float = _limit(
        4.0, "how many times its limit puts a figure outside limits", _OWN
    )

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 1 if name == "outside_factor" else 0
            if not (isinstance(value, int | float) and math.isfinite(value) and value >= least):
                raise UsageError(f"The limit {name} is a number of {least} or more, not {value!r}.")

    @classmethod
    def parse(cls, pairs: Iterable[str]) -> "Limits":
        """Returns the default limits, changed by `pairs`, which are texts such as "st_uv=50".

        Raises:
            UsageError: A text is not NAME=VALUE, names no limit, or has a value that is not
                allowed.
        """
        known, changes = [limit.name for limit in fields(cls)], {}
        for pair in pairs:
            name, equals, text = (part.strip() for part in pair.partition("="))
            if not equals:
                raise UsageError(f"A limit is written NAME=VALUE, such as st_uv=50, not {pair!r}.")
            if name not in known:
                raise UsageError(f"There is no limit {name!r}. The limits are {', '.join(known)}.")
            try:
                changes[name] = float(text)
            except ValueError:
                raise UsageError(f"The limit {name} is a number, not {text!r}.") from None
        return cls(**changes)

    def describe(self) -> list[dict[str, Any]]:
        """Returns a dictionary for each limit, with its name, value, meaning and source."""
        return [
            {"name": f.name, "value": getattr(self, f.name), **f.metadata} for f in fields(self)
        ]
