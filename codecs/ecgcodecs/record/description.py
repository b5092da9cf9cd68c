"""One description of an ECG, whichever format it came from.

Text that is not known is empty, and a number or a date that is not known is None.
"""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ecgcodecs.errors import UsageError

NAME_PARTS = ("family", "given", "middle", "prefix", "suffix")
"""In the order of a DICOM person name."""
SEXES = ("M", "F", "O")


def _tidy(part: Any) -> None:
    """Gives each text one line without spare spaces, so that it survives every format."""
    for each in fields(part):
        value = getattr(part, each.name)
        if each.type is str:
            if not isinstance(value, str):
                raise UsageError(f"{type(part).__name__}.{each.name} must be text.")
            object.__setattr__(part, each.name, " ".join(value.split()))


def _require_numbers(part: Any) -> None:
    for each in fields(part):
        if (value := getattr(part, each.name)) is None:
            continue
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number) or (number < 0 and not each.name.endswith("_degrees")):
            raise UsageError(f"{type(part).__name__}.{each.name} cannot be {value!r}.")
        object.__setattr__(part, each.name, number)


@dataclass(frozen=True)
class PersonName:
    """A name in its parts. `str` gives "Family, Prefix Given Middle, Suffix".

    Attributes:
        family, given, middle, prefix, suffix: The parts, each of any number of words.
        assumed: Whether the file gave one text, so that the family name is a guess.
    """

    family: str = ""
    given: str = ""
    middle: str = ""
    prefix: str = ""
    suffix: str = ""
    assumed: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        _tidy(self)
        for part in NAME_PARTS:  # A comma at either end would be taken for a separator.
            object.__setattr__(self, part, getattr(self, part).strip(" ,"))

    def __str__(self) -> str:
        before = " ".join(filter(None, (self.prefix, self.given, self.middle)))
        return ", ".join(filter(None, (self.family, before, self.suffix)))

    def __bool__(self) -> bool:
        return bool(str(self))


@dataclass(frozen=True, kw_only=True)
class Patient:
    """Whose ECG it is, as the file says. A placeholder such as "9999" is kept as it stands.

    Attributes:
        identifier: The patient's number.
        issuer: Who gave out that number.
        name: The name in its parts.
        birth_date: The date of birth, if the file gives all of it.
        sex: "M", "F", "O" for other, or "".
        age: The age at the recording: a number of years, or a text such as "3 months".

    Raises:
        UsageError: A field has the wrong type, or `sex` is none of those letters.
    """

    identifier: str = ""
    issuer: str = ""
    name: PersonName = PersonName()
    birth_date: dt.date | None = None
    sex: str = ""
    age: str = ""

    def __post_init__(self) -> None:
        _tidy(self)
        if self.sex not in ("", *SEXES):
            raise UsageError(f"Patient.sex must be M, F, O or empty, not {self.sex!r}.")
        if not isinstance(self.name, PersonName):
            raise UsageError("Patient.name must be a PersonName.")
        if not (self.birth_date is None or type(self.birth_date) is dt.date):
            raise UsageError("Patient.birth_date must be a datetime.date or None.")


@dataclass(frozen=True, kw_only=True)
class Device:
    """What recorded the ECG. `str` gives its manufacturer and model.

    Attributes:
        manufacturer, model, serial_number: As the file spells them.
        software: The version of its software.
    """

    manufacturer: str = ""
    model: str = ""
    serial_number: str = ""
    software: str = ""

    def __post_init__(self) -> None:
        _tidy(self)

    def __str__(self) -> str:
        return f"{self.manufacturer} {self.model}".strip()


@dataclass(frozen=True, kw_only=True)
class Filters:
    """The filters that the samples have passed. 0 means that a filter was off.

    Attributes:
        high_pass_hz, low_pass_hz: The lower and the upper end of the band.
        notch_hz: The mains frequency that was removed.

    Raises:
        UsageError: A value is negative or not a finite number.
    """

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None

    def __post_init__(self) -> None:
        _require_numbers(self)

    def __str__(self) -> str:
        values = {"high-pass": self.high_pass_hz, "low-pass": self.low_pass_hz}
        return ", ".join(
            f"{label} {f'{hertz:g} Hz' if hertz else 'off'}"
            for label, hertz in (values | {"notch": self.notch_hz}).items()
            if hertz is not None
        )


def _measured(label: str, unit: str) -> Any:
    return field(default=None, metadata={"label": label, "unit": unit})


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """What the device measured over all leads. Each name ends in its unit.

    Attributes:
        heart_rate_bpm, atrial_rate_bpm: The ventricular and the atrial rate.
        rr_ms, pp_ms: The mean intervals between beats.
        p_ms, pr_ms, qrs_ms, qt_ms: The durations of waves and intervals.
        qtc_ms: The corrected QT that the device reports, by whichever formula it uses.
        qtc_bazett_ms, qtc_fridericia_ms: The corrected QT where the file names the formula.
        p_axis_degrees, qrs_axis_degrees, t_axis_degrees: The frontal axes.

    Raises:
        UsageError: A value is not a finite number, or a rate or a duration is negative.
    """

    heart_rate_bpm: float | None = _measured("Rate", "bpm")
    atrial_rate_bpm: float | None = _measured("Atrial rate", "bpm")
    rr_ms: float | None = _measured("RR", "ms")
    pp_ms: float | None = _measured("PP", "ms")
    p_ms: float | None = _measured("P", "ms")
    pr_ms: float | None = _measured("PR", "ms")
    qrs_ms: float | None = _measured("QRS", "ms")
    qt_ms: float | None = _measured("QT", "ms")
    qtc_ms: float | None = _measured("QTc", "ms")
    qtc_bazett_ms: float | None = _measured("QTcB", "ms")
    qtc_fridericia_ms: float | None = _measured("QTcF", "ms")
    p_axis_degrees: float | None = _measured("P axis", "°")
    qrs_axis_degrees: float | None = _measured("QRS axis", "°")
    t_axis_degrees: float | None = _measured("T axis", "°")

    def __post_init__(self) -> None:
        _require_numbers(self)
        for each in fields(self):
            # Devices write a rate or a duration of 0 for what they could not measure.
            if getattr(self, each.name) == 0 and not each.name.endswith("_degrees"):
                object.__setattr__(self, each.name, None)

    def rows(self) -> Iterator[tuple[str, float, str]]:
        """Yields the label, the value and the unit of each measurement that is known."""
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                yield each.metadata["label"], value, each.metadata["unit"]

    def __str__(self) -> str:
        texts = (f"{label} {value:g} {unit}" for label, value, unit in self.rows())
        return ", ".join(texts).replace(" °", "°")


@dataclass(frozen=True, kw_only=True)
class Description:
    """Whose ECG a record is, and what its device said about it.

    Attributes:
        patient: Whose it is.
        start: When it began. This is the record's `start`.
        accession: The number of the order.
        study_uid: The DICOM study that it belongs to.
        device: What recorded it.
        filters: The filters that its samples have passed.
        measurements: The device's measurements, never ours.
        statements: The interpretation that the file holds, one line each. A physician may have
            edited what the device wrote.

    Raises:
        UsageError: A field has the wrong type.
    """

    patient: Patient = Patient()
    start: dt.datetime | dt.time | None = None
    accession: str = ""
    study_uid: str = ""
    device: Device = Device()
    filters: Filters = Filters()
    measurements: Measurements = Measurements()
    statements: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _tidy(self)
        for each in fields(self):
            kind: Any = tuple | list if each.name == "statements" else each.type
            if not isinstance(value := getattr(self, each.name), kind):
                raise UsageError(f"Description.{each.name} cannot be a {type(value).__name__}.")
        lines = (" ".join(str(line).split()) for line in self.statements)
        object.__setattr__(self, "statements", tuple(filter(None, lines)))

    @property
    def zone_known(self) -> bool:
        """Whether `start` has a time zone. If not, it is the device's local time."""
        return self.start is not None and self.start.tzinfo is not None

    def to_dict(self) -> dict[str, Any]:
        """Returns every field and `zone_known`, ready for JSON, with dates in ISO 8601."""
        plain, born = asdict(self), self.patient.birth_date
        plain["patient"]["birth_date"] = born.isoformat() if born else None
        return plain | {
            "start": None if self.start is None else self.start.isoformat(),
            "statements": list(self.statements),
            "zone_known": self.zone_known,
        }
