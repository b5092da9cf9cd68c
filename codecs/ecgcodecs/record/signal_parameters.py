"""What a user may have to say about a file that does not say it itself."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from ecgcodecs.errors import MissingFactsError, UsageError
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.units import microvolts_per
from ecgcodecs.record.zones import in_zone, zone_of

_NO_UNIT = {"", "adu", "adc", "au", "a.u.", "nu", "lsb", "count", "counts", "raw"}
_QUESTIONS = {
    "fs": "its sampling rate (fs, in Hz)",
    "unit": "its unit (unit, such as mV or uV; with gain if the numbers are ADC steps)",
}


@dataclass(frozen=True)
class SignalParameters:
    """Each fills a gap. None overrides a file, so one set can serve a mixed batch."""

    fs: float | None = None
    """Samples a second."""
    unit: str | None = None
    gain: float | None = None
    """How much of the file's numbers makes one `unit`; 1 if only the unit is given."""
    timezone: str | None = None
    """Of the recorder's clock: an IANA name, or an offset from UTC."""

    def __post_init__(self) -> None:
        if self.fs is not None and not (math.isfinite(self.fs) and self.fs > 0):
            raise UsageError(f"The sampling rate fs must be above 0, not {self.fs:g}.")
        if self.gain is not None and not (math.isfinite(self.gain) and self.gain):
            raise UsageError(f"The gain must be a number other than 0, not {self.gain:g}.")
        if self.unit is not None and not (self.unit.strip() and self.unit.isprintable()):
            raise UsageError(f"The unit must be a name such as mV or uV, not {self.unit!r}.")
        if self.timezone is not None:
            zone_of(self.timezone)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def require(self, file_name: str, *lacking: str) -> None:
        """Asks, all at once, for those of "fs" and "unit" that the file and the user left out."""
        needs = tuple(name for name in lacking if getattr(self, name) is None)
        if needs:
            asked = " or ".join(_QUESTIONS[name] for name in needs)
            them = "them" if len(needs) > 1 else "it"
            raise MissingFactsError(f"{file_name} does not state {asked}. Give {them}.", needs)

    def calibrate(self, record: Record) -> Record:
        """Gives `unit` and `gain` to the ECG leads that the file leaves without a calibration."""
        if self.unit is None and self.gain is None:
            return record
        names = dict.fromkeys(lead.name for lead in record.all_leads if self._applies_to(lead))
        if not names:
            return record
        warning = (
            f"The file does not calibrate {', '.join(names)}. As given, "
            f"{self.gain or 1:g} of its steps make one {self.unit or 'of its unit'}."
        )
        record = record.map_leads(lambda x: self._calibrated(x) if self._applies_to(x) else x)
        return replace(record, warnings=(*record.warnings, warning))

    def localise(self, record: Record) -> Record:
        """Gives `timezone` to a start that the file leaves without a zone."""
        if self.timezone is None or record.start is None:
            return record
        start, warning = in_zone(record.start, zone_of(self.timezone))
        return replace(record, start=start, warnings=(*record.warnings, *filter(None, [warning])))

    def _applies_to(self, lead: Lead) -> bool:
        if all(part.gain is not None for part in lead.calibrations):
            return False
        unitless = lead.unit.strip().lower() in _NO_UNIT
        return lead.is_ecg or (unitless and replace(lead, unit=self.unit or "").is_ecg)

    def _calibrated(self, lead: Lead) -> Lead:
        unit, gain = self.unit or lead.unit, self.gain or 1.0
        if microvolts_per(unit) is None:
            self.require(f"Lead {lead.name!r}", "unit")
        if any(part.gain for part in lead.calibrations):
            # The segments that are calibrated fix the lead's unit.
            ours, theirs = microvolts_per(unit), microvolts_per(lead.unit)
            if ours is None or theirs is None:
                return lead
            unit, gain = lead.unit, gain * theirs / ours
        later = tuple(replace(part, gain=part.gain or gain) for part in lead.recalibrations)
        return replace(lead, unit=unit, gain=lead.gain or gain, recalibrations=later)
