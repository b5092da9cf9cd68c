"""Which channels of a file are ECG, judged by all their names together."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgcodecs.record.lead import Lead
from ecgcodecs.record.model import Record
from ecgcodecs.record.units import bare_name, looks_like_ecg, named_as_ecg

_LIMB_LEADS = frozenset({"i", "ii", "iii", "avr", "avl", "avf"})
_TWELVE_LEADS = _LIMB_LEADS | {f"v{n}" for n in range(1, 7)}
_MOST_MISNAMED = 2
"""Of a 12-lead ECG."""

_CHEST_LEAD = re.compile(r"c[1-9]r?")
"""The IEC's names for V1 to V9. C1 to C6 are electrodes of an EEG too."""
_LEAD_SYSTEMS = ({"x", "y", "z"}, {"es", "as", "ai"}, {"d", "a", "j"})
"""Frank's, EASI and Nehb's. An accelerometer has X, Y and Z too."""

_OF_EEG = re.compile(
    r"eeg|eog|^(fp|af|fc|ft|cp|tp|po|f|p|o|t)(z|\d\d?)(?![a-z0-9])|^cz(?![a-z0-9])"
)
"""The electrodes of the 10-10 system that no ECG lead shares a name with."""
_BESIDE_EEG = re.compile(r"(c[1-6]|[ame][12]|[ni]z|i[12])(?![a-z0-9])")
_IN_BANK = re.compile(r"[a-h]\d\d?")
"""Dense EEG caps number their electrodes so. Without a D4, D1 to D3 are the limb leads."""


def with_ecg_judged(record: Record) -> Record:
    """Decides what the names allow, for the main leads that the format leaves open.

    Where a file names some channels as ECG, the others are not. A channel that stays open counts as
    ECG if it is in volts, and is then `is_assumed_ecg`.
    """
    leads = record.leads
    if any(bare_name(x.name) == "d4" for x in leads):
        banked = {x for x in leads if x.ecg is None and _IN_BANK.fullmatch(bare_name(x.name))}
        leads = tuple(replace(x, ecg=False) if x in banked else x for x in leads)
    named = [x for x in leads if x.ecg or (x.ecg is None and named_as_ecg(x.name))]
    unnamed = [x for x in leads if x.ecg is None and not named_as_ecg(x.name)]
    has_eeg = any(_OF_EEG.search(bare_name(x.name)) for x in unnamed)
    candidates = [x for x in unnamed if _may_be_ecg(x.name, has_eeg)]
    further: list[Lead] = []
    if named:
        kinds = set(map(_kind, named))
        alike = [x for x in candidates if _kind(x) in kinds]
        further = list(_further_leads(named, alike))
        candidates = _misnamed([*named, *further], [x for x in alike if x not in further])
    decided = dict.fromkeys(set(unnamed) - set(candidates), False) | dict.fromkeys(further, True)
    judged = (replace(x, ecg=decided[x]) if x in decided else x for x in leads)
    return replace(record, leads=tuple(judged))


def chosen_ecg(decoded: Record) -> list[str] | None:
    """The `ecg` with which to read its files again. An assumption does not become a choice."""
    fresh = with_ecg_judged(decoded.map_leads(lambda lead: replace(lead, ecg=None)))
    pairs = zip(decoded.leads, fresh.leads, strict=True)
    is_usual = all(old.is_ecg == new.is_ecg and not new.is_assumed_ecg for old, new in pairs)
    if is_usual or any(lead.is_assumed_ecg for lead in decoded.leads):
        return None
    return [lead.name for lead in decoded.leads if lead.is_ecg]


def _may_be_ecg(name: str, has_eeg: bool) -> bool:
    bare = bare_name(name)
    is_eeg = _OF_EEG.search(bare) or (has_eeg and _BESIDE_EEG.match(bare))
    return not is_eeg and looks_like_ecg(name, "mV")


def _kind(lead: Lead) -> tuple[float, str]:
    return lead.rate, lead.unit.strip().lower()


def _further_leads(named: Sequence[Lead], alike: Sequence[Lead]) -> Iterator[Lead]:
    """Those whose names can only mean ECG leads, since they stand beside the limb leads."""
    if len(_LIMB_LEADS & {bare_name(x.name) for x in named}) < 2:
        return
    names = {bare_name(x.name) for x in alike}
    complete = {name for system in _LEAD_SYSTEMS if system <= names for name in system}
    for lead in alike:
        if bare_name(lead.name) in complete or _CHEST_LEAD.fullmatch(bare_name(lead.name)):
            yield lead


def _misnamed(named: Sequence[Lead], others: list[Lead]) -> list[Lead]:
    """The `others`, if they are just enough to complete a 12-lead ECG."""
    missing = _TWELVE_LEADS - {re.sub("^c", "v", bare_name(x.name)) for x in named}
    fits = len(others) == len(missing) <= _MOST_MISNAMED
    return others if fits else []
