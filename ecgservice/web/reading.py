"""What a clinician reads beside a record's trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecgcodecs import Description, Measurements, Report
from ecgservice.archive.errors import StoredDamageError, WrongStateError
from ecgservice.archive.models import Result, StoredRecord
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.viewing.signal import Signal, signal_of
from ecgservice.web.viewer import record_viewer_context

_CORRECTED = {"patient": "patient", "acquired_at": "time", "accession": "accession"}


class MeasurementRow(NamedTuple):
    label: str
    unit: str
    values: list[float | None]


@dataclass(frozen=True)
class Reading:
    record: StoredRecord
    description: Description
    signal: Signal | None
    """None until a job has read the files."""
    is_damaged: bool = False

    @property
    def viewer(self) -> dict[str, Any]:
        return record_viewer_context(self.record)

    @property
    def has_date(self) -> bool:
        """Some files state only a time of day."""
        return hasattr(self.description.start, "year")

    @property
    def zone(self) -> str:
        offset = f"{self.description.start:%z}" if self.description.zone_known else ""
        return offset and f"UTC{offset[:3]}:{offset[3:5]}".removesuffix("+00:00")

    @property
    def corrected(self) -> list[str]:
        return [word for key, word in _CORRECTED.items() if key in self.record.corrections]


def reading_of(record: StoredRecord) -> Reading:
    """Damage fails no page, because the page is where it is explained."""
    try:
        signal = signal_of(record)
        return Reading(record, description_of(record), signal)
    except WrongStateError:
        return Reading(record, description_of(record), None)
    except StoredDamageError:
        return Reading(record, Description(), None, is_damaged=True)


def own_measurements(result: Result | None) -> Measurements:
    """What a result's report found in the upload, before it was compressed."""
    if result is None or result.outdated or result.record.misread:
        return Measurements()
    try:
        found = Report.from_dict(result.report).measurements
    except StoredDamageError:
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
