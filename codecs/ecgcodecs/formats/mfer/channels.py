"""What MFER's definitions say about one channel: its name, rate, scale and type of number."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.mfer.tags import Tag
from ecgcodecs.parsing.codes import LEAD_NAMES, lead_code, usual_name
from ecgcodecs.parsing.text import decode_text

TWELVE_LEAD = 1
BEAT_TYPES = {8: "average beat", 9: "dominant beat"}
"""Waveform types that hold one beat."""
DEFAULT_RATE = 1000.0

_ECG_TYPES = range(1, 10)
_MONITOR_TYPES = (0, 20, 21)
_DATA_TYPES = ("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")
_STATUS_TYPE, _AHA_TYPE = 4, 9
_UNITS = (
    *("V", "mmHg", "Pa", "cmH2O", "mmHg/s", "dyn", "N", "%", "°C", "/min", "/s", "Ohm", "A"),
    *("rpm", "W", "dB", "kg", "J", "dyn s/m2/cm5", "L", "L/s", "L/min", "cd"),
)
# The standard leads have SCP-ECG's numbers, but the two lists part after 20 and after 72.
_ECG_LEADS = {
    **{code: LEAD_NAMES[code] for code in (*range(1, 21), *range(61, 73), 91)},
    **{31: "NASA", 32: "CB4", 33: "CB5", 34: "CB6"},
    **{4166 + number: f"ECG {number + 1}" for number in range(4)},
}
_OTHER_SIGNALS = {
    **{143: "Blood pressure", 160: "Respiration", 175: "SpO2"},
    **{4160: "Status", 4161: "Body position", 4162: "Body movement", 4163: "Respiration"},
}
_NIHON_KOHDEN_ECG = {0xC000: "V", 0xC003: "ECG trace 1", 0xC004: "ECG trace 2"}
_NIHON_KOHDEN_RUNS = {
    0xC005: "RESP RESP-IMP RESP-THERM SpO2 SpO2-2 ART ART-2 RAD DORS AO FEM UA UV PAP CVP RAP RVP",
    0xC016: "LAP LVP ICP ICP-2 ICP-3 ICP-4 PRESS PRESS-2 PRESS-3 PRESS-4 PRESS-5 PRESS-6 PRESS-7",
    0xC023: "PRESS-8 CO2 FiO2 FLOW FLOW-2 PAW VENT VENT-2 VENT-3",
    0xC033: "BIS",
    0xC038: "EEG EEG-2 PiCCO EEG-3 EEG-4 EEG-5 EEG-6 EEG-7 EEG-8",
}
_NIHON_KOHDEN_OTHERS = {
    code: name
    for first, run in _NIHON_KOHDEN_RUNS.items()
    for code, name in enumerate(run.split(), first)
}


@dataclass(frozen=True, slots=True)
class Value:
    """A definition's bytes, with the byte order and the character set that were in force."""

    data: bytes = b""
    order: Literal["big", "little"] = "big"
    encoding: str | None = None

    def __bool__(self) -> bool:
        return bool(self.data)

    def number(self, start: int = 0, stop: int = 4, signed: bool = False) -> int:
        return int.from_bytes(self.data[start:stop], self.order, signed=signed)

    def text(self, start: int = 0) -> str:
        data = self.data[start:]
        try:
            text = data.decode(self.encoding or "utf-8")
        except UnicodeError:
            text = decode_text(data.partition(b"\0")[0])
        return text.partition("\0")[0].strip()

    def quantity(self, what: str) -> tuple[int, float]:
        """A unit's code, and a mantissa times a power of ten."""
        if len(self.data) < 3:
            raise FormatError(f"Its {what} lacks a unit, an exponent or a mantissa.")
        # A single byte above 127 is far likelier a rate of 250 than a negative number.
        mantissa = self.number(2, 6, signed=len(self.data) > 3)
        return self.data[0], float(f"{mantissa}e{self.number(1, 2, signed=True)}")


@dataclass(frozen=True)
class Channel:
    """Frames with equal channels can continue each other."""

    name: str
    ecg: bool | None
    rate: float
    unit: str
    gain: float | None
    """How much of the stored numbers makes one `unit`."""
    dtype: np.dtype[Any]
    offset: float
    null: float | None
    block: int = field(compare=False)
    sequences: int | None = field(compare=False)


def channel_of(defined: Mapping[int, Value], number: int, order: str, maker: str) -> Channel:
    """`defined` holds the channel's own definitions, over those for all channels."""

    def value(tag: Tag) -> Value:
        return defined.get(tag, Value())

    data_type = value(Tag.DATA_TYPE).number()
    if data_type == _AHA_TYPE:
        raise FormatError("Its samples have AHA compression; export them without compression.")
    if data_type >= len(_DATA_TYPES):
        raise FormatError(f"Channel {number + 1} has the unknown data type {data_type}.")
    dtype = np.dtype(("<" if order == "little" else ">") + _DATA_TYPES[data_type])
    block = value(Tag.BLOCK).number() if value(Tag.BLOCK) else 1
    if not block:
        raise FormatError(f"Channel {number + 1} has blocks of 0 samples.")
    name, ecg = _identity(value(Tag.LEAD), value(Tag.WAVEFORM_TYPE).number(0, 2), maker)
    is_status = data_type == _STATUS_TYPE or name == "Status"
    unit, gain = ("", None) if is_status else _scale(value(Tag.RESOLUTION), ecg)
    return Channel(
        name or f"channel {number + 1}",
        ecg if unit == "mV" else False,
        rate_of(value(Tag.INTERVAL)),
        unit,
        gain,
        dtype,
        0 if is_status else _typed(value(Tag.OFFSET), dtype) or 0,
        _typed(value(Tag.NULL), dtype),
        block,
        value(Tag.SEQUENCES).number() or None,
    )


@lru_cache(16)
def rate_of(interval: Value) -> float:
    if not interval:
        return DEFAULT_RATE
    unit, amount = interval.quantity("sampling interval")
    if unit > 1:
        raise FormatError("Its samples are not spaced in time, but by a distance or another unit.")
    if not 1e-9 < amount < 1e9:
        raise FormatError(f"Its sampling interval or rate is {amount:g}.")
    return float(f"{1 / amount:.15g}") if unit else amount


def _identity(lead: Value, waveform_type: int, maker: str) -> tuple[str, bool | None]:
    """The name, and whether it is ECG; None if the file does not say."""
    code, text = lead.number(0, 2), lead.text(2)
    if waveform_type not in (*_ECG_TYPES, *_MONITOR_TYPES):
        return text or _OTHER_SIGNALS.get(code, ""), False
    private = "NIHON KOHDEN" in maker.upper()
    if name := _ECG_LEADS.get(code) or (private and _NIHON_KOHDEN_ECG.get(code)):
        return name, True
    if name := _OTHER_SIGNALS.get(code) or (private and _NIHON_KOHDEN_OTHERS.get(code)):
        return name, False
    if lead_code(text):
        return usual_name(text), True
    if text:
        return text, None
    if waveform_type in _ECG_TYPES:
        return "", True
    return "", False if code else None


def _scale(resolution: Value, ecg: bool | None) -> tuple[str, float | None]:
    if not resolution:
        return "" if ecg is False else "mV", None
    code, step = resolution.quantity("resolution")
    unit, size = ("mV", 1e-3) if code == 0 else (_UNITS[code] if code < len(_UNITS) else "", 1)
    return unit, float(f"{size / step:.15g}") if step else None


def _typed(value: Value, dtype: np.dtype[Any]) -> float | None:
    """An offset or a null value, which is written as the samples are."""
    if len(value.data) == dtype.itemsize:
        ordered = dtype.newbyteorder("<" if value.order == "little" else ">")
        number: float = np.frombuffer(value.data, ordered)[0].item()
        return number if np.isfinite(number) else None
    if not value or dtype.kind == "f":
        return None
    number = value.number(signed=dtype.kind == "i")
    return number if np.iinfo(dtype).min <= number <= np.iinfo(dtype).max else None
