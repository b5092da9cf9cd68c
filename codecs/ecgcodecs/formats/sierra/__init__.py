"""Philips Sierra ECG XML, versions 1.03 and 1.04: a <restingecgdata> with base64 waveforms."""

from dataclasses import dataclass, field

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.formats.sierra.description import described
from ecgcodecs.parsing.codes import LIMB_LEADS, TWELVE_LEADS, usual_name
from ecgcodecs.parsing.documents import binary_text, number_text, xli, xml_tree
from ecgcodecs.parsing.documents.envelope import (
    Splice,
    base64_splice,
    number_splices,
    require_few_leads,
)
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.parsing.limits import MAX_XLI_SAMPLES
from ecgcodecs.record import ArraySamples, Group, Lead, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_VERSIONS = ("1.03", "1.04")
_STANDARD_SETS = ("STD-12", "10-WIRE", "MASON-LIKAR", "MOD-12")
_SIGNAL = "dataacquisition/signalcharacteristics/"
_WAVES = "waveforms/parsedwaveforms"
_NO_SAMPLE = 0x7FFF
_SIZE_AND_FLAG_BYTES = 6
_BEAT_STEP_UV = 2.5
"""1.03 states no resolution for its representative beats. They fit its rhythm at this one."""


@dataclass
class _Waveforms:
    values: list[Ints] = field(default_factory=list)
    splices: list[Splice] = field(default_factory=list)


class Sierra(DocumentFormat):
    name = "sierra"
    title = "Philips Sierra XML"

    def recognises(self, head: bytes) -> bool:
        return xml_tree.root_name(head) == "restingecgdata"

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        root = xml_tree.parse(source)
        version = root.get("documentinfo/documentversion")
        if not version.startswith(_VERSIONS):
            raise FormatError(f"Its version is {version[:20]!r}; 1.03 and 1.04 can be read.")
        if not root.get(_WAVES):
            if root.first("waveforms/leadwaveforms") or root.first("waveforms/unparsedwaveforms"):
                raise FormatError("Its samples are not in <parsedwaveforms>; only those are read.")
            raise FormatError("It holds no signal: <parsedwaveforms> is missing or empty.")
        names = _lead_names(root)
        rate = root.number(_WAVES + "@samplespersecond", _SIGNAL + "samplingrate")
        step = root.number(
            _WAVES + "@resolution", _SIGNAL + "resolution", _SIGNAL + "signalresolution", default=0
        )
        # From 1.04 on the waveforms describe themselves, and an absent offset is 0.
        own = root.get(_WAVES + "@signaloffset", _WAVES + "@signalsigned")
        offset = root.number((_WAVES + "@" if own else _SIGNAL) + "signaloffset", default=0)
        rhythm = _rhythm(source, root, names, rate)
        leads = tuple(
            _lead(name, rate, values, step, offset)
            for name, values in zip(names, rhythm.values, strict=True)
        )
        warnings = _limb_warnings(names, rhythm.values)
        beat_step = _BEAT_STEP_UV if version.startswith("1.03") else step
        repbeats = root.first("waveforms/repbeats")
        beats, splices = _beats(source, repbeats, len(leads), rate, beat_step)
        record = Record(
            leads,
            groups=(Group("representative beat", beats),) if beats else (),
            warnings=tuple(warnings),
        )
        return described(record, root), rhythm.splices + splices


def _limb_warnings(names: list[str], values: list[Ints]) -> list[str]:
    """Readers disagree on whether uncompressed limb leads are residuals too; the samples tell."""
    if tuple(names[:3]) != LIMB_LEADS[:3]:
        return []
    if 4 * np.abs(values[2]).sum() >= np.abs(values[1] - values[0]).sum():
        return []
    return ["Lead III is far smaller than II − I: it, aVR, aVL and aVF may be only residuals."]


def _lead_names(root: Element) -> list[str]:
    labels = [usual_name(label) for label in root.get(_WAVES + "@leadlabels").split()]
    counts = (_SIGNAL + "numberchannelsvalid", _SIGNAL + "numberchannelsallocated")
    count = int(root.number(_WAVES + "@numberofleads", *counts, default=len(labels) or 12))
    require_few_leads(count)
    if count < 1:
        raise FormatError(f"It declares {count} leads.")
    kinds = (root.get(_SIGNAL + "acquisitiontype"), root.get(_SIGNAL + "leadset"))
    if not labels and any(kind in _STANDARD_SETS or kind.startswith("STD") for kind in kinds):
        labels = list(TWELVE_LEADS)
    return labels[:count] + [f"channel {place + 1}" for place in range(len(labels), count)]


def _lead(name: str, rate: float, values: Ints, step_uv: float, offset: float = 0.0) -> Lead:
    return Lead(
        name,
        rate,
        ArraySamples(values),
        gain=1000 / step_uv if step_uv else None,
        baseline=offset,
        bits=16,
        invalid_code=_NO_SAMPLE if not offset and _NO_SAMPLE in values else None,
        ecg=True,
    )


def _rhythm(source: Source, root: Element, names: list[str], rate: float) -> _Waveforms:
    element = root.first(_WAVES)
    count = round(min(max(element.number("@durationperchannel") * rate / 1000, 0), 2**31))
    if count < 1:
        raise FormatError("It holds no signal: its duration or its rate is 0.")
    method, encoding = _compression(element), element.get("@dataencoding") or "Base64"
    if encoding == "Plain" and not method:
        return _plain(source, element, len(names), count)
    if encoding != "Base64" or method not in ("", "XLI"):
        raise FormatError(
            f"Its waveforms are stored as {f'{method} {encoding}'.strip()[:40]!r}; "
            "XLI, uncompressed base64 and plain numbers can be read."
        )
    bits = element.get("@bitspersample", "@nbitspersample") or "16"
    if bits != "16":
        raise FormatError(f"Its samples have {bits[:9]} bits; in base64, 16 can be read.")
    unsigned = root.get(_WAVES + "@signalsigned", _SIGNAL + "signalsigned") == "False"
    if unsigned and method:
        raise FormatError("Its samples are unsigned; under XLI, signed ones can be read.")
    data = binary_text.decode(source[element.span], "<parsedwaveforms>")
    values, parts = _xli(data, names, count) if method else _uncompressed(data, len(names), count)
    values = [lead & 0xFFFF for lead in values] if unsigned else values
    return _Waveforms(values, [base64_splice(source, element.span, parts)])


def _compression(element: Element) -> str:
    """The method's name, or nothing."""
    method = element.get("@compression", "@compressmethod")
    unused = element.get("@compressflag").lower() == "false"
    return "" if unused or method.lower() in ("uncompressed", "none") else method


def _plain(source: Source, element: Element, leads: int, count: int) -> _Waveforms:
    words = number_text.split(source, element.span, count, leads)
    waveforms = _Waveforms()
    for place, span in enumerate(words):
        numbers = number_text.read(source, [span], "<parsedwaveforms>", ())
        if numbers.grid.gain != 1 or numbers.grid.baseline:
            raise FormatError("The samples in <parsedwaveforms> are not whole numbers.")
        waveforms.values.append(numbers.integers)
        waveforms.splices += number_splices(numbers, place)
    return waveforms


def _uncompressed(data: bytes, leads: int, count: int) -> tuple[list[Ints], list[bytes]]:
    size = 2 * leads * count
    if len(data) < size:
        raise FormatError(
            f"Its waveforms have {len(data):,} bytes, but {leads} leads of {count:,} samples "
            f"need {size:,}."
        )
    values = list(binary_text.integers(data[:size]).reshape(leads, count))
    parts = [*map(binary_text.integer_part, range(leads)), binary_text.literal_part(data[size:])]
    return values, parts


def _xli(data: bytes, names: list[str], count: int) -> tuple[list[Ints], list[bytes]]:
    """Chunks after the named leads are unused channels, and stay in the envelope."""
    if count * len(names) > MAX_XLI_SAMPLES:
        raise FormatError(f"It declares more than {MAX_XLI_SAMPLES:,} compressed samples.")
    has_limbs = tuple(names[: len(LIMB_LEADS)]) == LIMB_LEADS
    leads: list[Ints] = []
    parts, position = [], 0
    for place, name in enumerate(names):
        start = position + xli.HEADER.size
        size, _, first = xli.HEADER.unpack(data[position:start].ljust(xli.HEADER.size, b"\0"))
        if start + size > len(data):
            raise FormatError(f"The XLI data ends within lead {name}.")
        stored, last_word = xli.decode(first, data[start : start + size], count)
        if len(stored) != count:
            raise FormatError(f"Lead {name} has {len(stored):,} samples, not {count:,}.")
        residual = has_limbs and 2 <= place < len(LIMB_LEADS)
        leads.append(xli.limb_residual(place, stored, leads) if residual else stored)
        body = data[position + _SIZE_AND_FLAG_BYTES : start + size]
        # Whatever another writer pads or codes differently is kept as it is.
        same = _shared_length(xli.encode(stored, last_word), body)
        parts += [
            binary_text.literal_part(data[position : position + _SIZE_AND_FLAG_BYTES]),
            binary_text.xli_part(place, residual, last_word, same),
            binary_text.literal_part(body[same:]),
        ]
        position = start + size
    return leads, [*parts, binary_text.literal_part(data[position:])]


def _shared_length(ours: bytes, theirs: bytes) -> int:
    count = min(len(ours), len(theirs))
    differs = np.frombuffer(ours, np.uint8, count) != np.frombuffer(theirs, np.uint8, count)
    return int(differs.argmax()) if differs.any() else count


def _beats(
    source: Source, element: Element, first: int, rate: float, step: float
) -> tuple[tuple[Lead, ...], list[Splice]]:
    """Beats in another encoding than uncompressed base64 stay in the envelope."""
    if element.get("@dataencoding") != "Base64" or _compression(element):
        return (), []
    require_few_leads(len(element.all("repbeat")))
    rate = element.number("@samplespersec", default=rate)
    step = element.number("@resolution", default=step)
    leads: list[Lead] = []
    splices = []
    for beat in element.all("repbeat"):
        name, wave = usual_name(beat.get("@leadname")) or "unnamed", beat.first("waveform") or beat
        if wave.children or not wave.get(""):
            continue
        data = binary_text.decode(source[wave.span], f"representative beat {name}")
        parts = [
            binary_text.integer_part(first + len(leads)),
            binary_text.literal_part(data[len(data) // 2 * 2 :]),
        ]
        leads.append(_lead(name, rate, binary_text.integers(data), step))
        splices.append(base64_splice(source, wave.span, parts))
    return tuple(leads), splices
