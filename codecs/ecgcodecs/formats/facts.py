"""What a user may have to say about a file that does not say it itself."""

import math
from dataclasses import dataclass

from ecgcodecs.errors import MissingFactsError, UsageError

_QUESTIONS = {
    "fs": "its sampling rate (fs, in Hz)",
    "unit": "its unit (unit, such as mV or uV; with gain if the numbers are ADC steps)",
}


@dataclass(frozen=True)
class Facts:
    """Each fills a gap. None overrides a file, so one set can serve a mixed batch."""

    fs: float | None = None
    """Samples a second."""
    unit: str | None = None
    gain: float | None = None
    """How much of the file's numbers makes one `unit`; 1 if only the unit is given."""

    def __post_init__(self) -> None:
        if self.fs is not None and not (math.isfinite(self.fs) and self.fs > 0):
            raise UsageError(f"The sampling rate fs must be above 0, not {self.fs:g}.")
        if self.gain is not None and not (math.isfinite(self.gain) and self.gain):
            raise UsageError(f"The gain must be a number other than 0, not {self.gain:g}.")

    def require(self, file_name: str, *lacking: str) -> None:
        """Asks, all at once, for those of "fs" and "unit" that the file and the user left out."""
        needs = tuple(name for name in lacking if getattr(self, name) is None)
        if needs:
            asked = " or ".join(_QUESTIONS[name] for name in needs)
            them = "them" if len(needs) > 1 else "it"
            raise MissingFactsError(f"{file_name} does not state {asked}. Give {them}.", needs)
