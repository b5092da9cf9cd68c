"""The standard codes for leads and units.

Lead numbers are those of SCP-ECG. ISO/IEEE 11073 (MDC) uses the same numbers: lead II is `2:2` in
DICOM, `MDC_ECG_LEAD_II` in aECG and MDC_LEAD_BASE + 2 or MDC_POTENTIAL_BASE + 2 in FHIR. The source
is DICOM's context group 3001. Units are UCUM codes, which DICOM and FHIR use.
"""

import re
from typing import NamedTuple

from ecgcodecs.record.units import microvolts_per

MDC_LEAD_BASE = 2 << 16
MDC_POTENTIAL_BASE = MDC_LEAD_BASE + 256
"""MDC_ECG_ELEC_POTL, the voltage of an unspecified lead."""

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
TWELVE_LEADS = (*LIMB_LEADS, "V1", "V2", "V3", "V4", "V5", "V6")

_RUNS = {
    1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL",
    24: "fI fE fC fA fM fF fH dI dII dV1 dV2 dV3 dV4 dV5 dV6",
    61: "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J Defib Extern A1 A2 A3 A4",
    86: "C V VR VL VF MCL MCL1 MCL2 MCL3 MCL4 MCL5 MCL6 CC CC1 CC2 CC3 CC4 CC6 CC7",
    105: "CM CM1 CM2 CM3 CM4 CM6 dIII daVR daVL daVF",
    121: "CM7 CH5 CS5 CB5 CR5 ML AB1 AB2 AB3 AB4 ES AS AI S",
    147: "RL CV5RL CV6LL CV6LU V10",
}
LEAD_NAMES: dict[int, str] = {
    code: name for first, run in _RUNS.items() for code, name in enumerate(run.split(), first)
}
"""Code 0 is an unspecified lead, and has no name."""

_CODES = {name.lower(): code for code, name in LEAD_NAMES.items()} | {"avrneg": 65}
_PREFIX = re.compile(r"^(mdc_ecg_(lead|elec_potl)_|(ecg|ekg)[ _-]+(lead[ _]+)?|lead[ _]*)")

_VOLTS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
_UCUM_CODES = {"mmHg": "mm[Hg]", "°C": "Cel", "degC": "Cel", "bpm": "/min", "%": "%", "Ohm": "Ohm"}
_UNITS = {"mm[Hg]": "mmHg", "Cel": "°C"}


class MeasurementCodes(NamedTuple):
    meaning: str
    scp: str
    """In DICOM's scheme SCPECG, version 1.3."""
    mdc: int
    """The term in partition 2, from DICOM's template 3713 and context groups 3227 to 3229."""
    unit: str


MEASUREMENT_CODES = {
    "heart_rate_bpm": MeasurementCodes("Ventricular Heart Rate", "5.10.2.5-1", 16016, "/min"),
    "atrial_rate_bpm": MeasurementCodes("Atrial Heart Rate", "", 16020, "/min"),
    "rr_ms": MeasurementCodes("RR Interval", "5.10.2.1-3", 16168, "ms"),
    "pp_ms": MeasurementCodes("PP Interval", "5.10.2.1-5", 16140, "ms"),
    "p_ms": MeasurementCodes("P Duration", "", 16184, "ms"),
    "pr_ms": MeasurementCodes("PR Interval", "5.13.5-7", 15872, "ms"),
    "qrs_ms": MeasurementCodes("QRS Duration", "5.13.5-9", 16156, "ms"),
    "qt_ms": MeasurementCodes("QT Interval", "5.13.5-11", 16160, "ms"),
    "qtc_ms": MeasurementCodes("QTc Interval", "5.10.2.5-5", 15876, "ms"),
    "qtc_bazett_ms": MeasurementCodes("QTc global using Bazett formula", "", 15880, "ms"),
    "qtc_fridericia_ms": MeasurementCodes("QTc global using Fredericia formula", "", 15892, "ms"),
    "p_axis_degrees": MeasurementCodes("P Axis", "5.10.3-11", 16128, "deg"),
    "qrs_axis_degrees": MeasurementCodes("QRS Axis", "5.10.3-13", 16132, "deg"),
    "t_axis_degrees": MeasurementCodes("T Axis", "5.10.3-15", 16136, "deg"),
}
"""For each field of `Measurements`. The SCP code is empty where none is known."""


def lead_code(name: str) -> int | None:
    """The code for a name such as `aVR`, `AVR`, `Lead II`, `ECG V1` or `MDC_ECG_LEAD_III`."""
    return _CODES.get(_PREFIX.sub("", name.strip().lower()))


def usual_name(name: str) -> str:
    """`aVR` for any spelling that `lead_code` knows; other names stay as they are."""
    return LEAD_NAMES.get(lead_code(name) or 0, name)


def ucum_code(unit: str) -> str | None:
    return _VOLTS.get(microvolts_per(unit) or 0) or _UCUM_CODES.get(unit)


def unit_of_ucum(code: str) -> str:
    return _UNITS.get(code, code)
