"""Each lead's own filters. A record keeps them in its metadata, as EDF spells them."""

from collections.abc import Iterable
from dataclasses import asdict, fields

from ecgcodecs.record import Filters, Lead, Record
from ecgcodecs.record.vocabulary import read_filters


def filter_key(lead: Lead, group: str = "") -> str:
    return f"prefiltering.{group}/{lead.name}" if group else f"prefiltering.{lead.name}"


def filter_text(filters: Filters) -> str:
    """Such as "HP:0.05Hz LP:150Hz N:off"."""
    marks = (
        ("HP", filters.high_pass_hz, "DC"),
        ("LP", filters.low_pass_hz, "off"),
        ("N", filters.notch_hz, "off"),
    )
    return " ".join(
        f"{mark}:{f'{hertz:g}Hz' if hertz else off}"
        for mark, hertz, off in marks
        if hertz is not None
    )


def filter_entries(found: Iterable[tuple[str, Lead, Filters]]) -> dict[str, str]:
    """The metadata for each (group's name, lead, filters). What ECG leads share stands once."""
    found = list(found)
    ecg = [asdict(filters) for group, lead, filters in found if lead.is_ecg and not group]
    agreed = {
        each.name: ecg[0][each.name]
        for each in fields(Filters)
        if len({filters[each.name] for filters in ecg}) == 1 and ecg[0][each.name] is not None
    }
    entries = {name: f"{hertz:.15g}" for name, hertz in agreed.items()}
    return entries | {
        filter_key(lead, group): filter_text(filters)
        for group, lead, filters in found
        if filters not in (Filters(), Filters(**agreed) if lead.is_ecg else None)
    }


def stated_filters(record: Record, lead: Lead, group: str = "") -> Filters:
    """What the lead's own entry says."""
    return read_filters({}, [record.metadata.get(filter_key(lead, group), "")])


def filters_of(record: Record, lead: Lead, group: str = "") -> Filters:
    """The record's filters hold for its ECG leads, but a group's own entry overrules them."""
    own, shared = stated_filters(record, lead, group), read_filters(record.metadata)
    if not lead.is_ecg or (group and own != Filters()):
        return own
    return Filters(**asdict(own) | {k: v for k, v in asdict(shared).items() if v is not None})
