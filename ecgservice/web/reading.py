"""What a clinician reads beside a record's trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecgcodecs import Description, EcgError, Measurements, assess
from ecgservice import preparation
from ecgservice.archive.errors import BusyError, StoredDamageError, WrongStateError
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.patients.amendments import Amendment, amendment_of
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.viewing import effort
from ecgservice.archive.viewing.signal import Signal, signal_of
from ecgservice.web.viewer import record_viewer_context

MEASURED_S = 10
"""A resting ECG. Philips carts record a calibration pulse after it, which is no beat."""


class MeasurementRow(NamedTuple):
    label: str
    unit: str
    values: list[float | None]


@dataclass(frozen=True)
class Reading:
    record: StoredRecord
    description: Description
    signal: Signal | None = None
    """None until a job has read the files."""
    viewer: dict[str, Any] | None = None
    amendment: Amendment | None = None
    is_damaged: bool = False

    @property
    def has_date(self) -> bool:
        """Some files state only a time of day."""
        return hasattr(self.description.start, "year")

    @property
    def zone(self) -> str:
        offset = f"{self.description.start:%z}" if self.description.zone_known else ""
        return offset and f"UTC{offset[:3]}:{offset[3:5]}".removesuffix("+00:00")


def reading_of(record: StoredRecord) -> Reading:
    """Damage fails no page, because the page is where it is explained."""
    try:
        signal = signal_of(record)
        with signal.opened() as samples:
            viewer = record_viewer_context(record, samples)
            return Reading(record, description_of(record), signal, viewer, amendment_of(record))
    except WrongStateError:
        return Reading(record, description_of(record))
    except StoredDamageError:
        return Reading(record, Description(), is_damaged=True)


def own_measurements(reading: Reading) -> Measurements:
    """Of the first seconds, by the report's methods. The page does not depend on them."""
    if reading.signal is None or preparation.pending():
        return Measurements()
    try:
        with effort.bounded(reading.record.team_id), reading.signal.opened() as samples:
            first = samples.between(0, min(MEASURED_S, samples.duration))
            found = assess(first, first).measurements
    except (StoredDamageError, BusyError, EcgError):
        return Measurements()
    intervals = {name: getattr(found, name) for name in ("pr_ms", "qrs_ms", "qt_ms")}
    intervals["qtc_fridericia_ms"] = found.qtc_ms
    return Measurements(
        heart_rate_bpm=found.heart_rate_bpm.before,
        **{name: change and change.before for name, change in intervals.items()},
    )


def side_by_side(columns: Sequence[Measurements]) -> list[MeasurementRow]:
    """A row for each measurement that any column has, in the usual order."""
    known = [{label: value for label, value, _ in column.rows()} for column in columns]
    stated = {key: v for column in columns for key, v in vars(column).items() if v is not None}
    return [
        MeasurementRow(label, unit, [column.get(label) for column in known])
        for label, _, unit in Measurements(**stated).rows()
    ]
