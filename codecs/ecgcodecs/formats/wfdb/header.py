"""Parses header files: header(5), and the spellings that other writers have added to it."""

import datetime as dt
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb.storage import FORMAT_NUMBERS, NULL
from ecgcodecs.parsing import limits, readings
from ecgcodecs.parsing.fields import parse_start
from ecgcodecs.parsing.files import read_bytes, size_of
from ecgcodecs.parsing.text import decode_text

ABSENT = "~"
"""Stands for the name of a segment or a signal file that has no samples."""
MAX_FRAME_SAMPLES = 1 << 20
_LINE_BYTES = 400
"""The memory of a parsed line."""
_DEFAULT_RATE = 250.0
_INT32 = (-(2**31), 2**31 - 1)

_UNDEFINED_BYTE = re.compile("[\udc80-\udcff]")
_SEGMENTED = re.compile(r"/\d+$")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_ROW = re.compile(r"\"?[-+]?\d[-+\d.:/eETZ]*+(?:[\s,;|\"]|$)")
_INTEGER = re.compile(r"([-+]?\d{1,20})(\.0*)?", re.ASCII)
_NAME = re.compile(r"(?P<name>.+?)(/(?P<segments>\d+))?")
_RATE = re.compile(r"(?P<rate>[^/(]+)(?P<counter>[/(].*)?")
_NO_START = re.compile(r"0+:0+:0+\s+0+/0+/0+")
_FORMAT = re.compile(r"(?P<number>\d+)(?P<modifiers>([x:+]\d+)*)", re.ASCII)
_GAIN = re.compile(r"(?P<gain>[^(/]*)(\((?P<baseline>[^)]*)\))?(/(?P<unit>.*))?")


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    """Frames that the file holds before this signal's sample 0, to the nearest as in WFDB."""
    offset: int
    gain: float | None
    baseline: float
    unit: str
    bits: int | None
    adc_zero: int
    first_value: int
    checksum: int | None
    name: str

    @property
    def is_stored(self) -> bool:
        return self.format != NULL and self.file != ABSENT


@dataclass(frozen=True)
class Segment:
    name: str
    frames: int


@dataclass
class Header:
    source: str
    """The file's name, for messages."""
    name: str
    rate: float
    """Frames a second."""
    counter: str
    """The counter's frequency and base as written, such as "/999.56(0)"."""
    frames: int | None
    start: dt.datetime | dt.time | None = None
    signals: list[Signal] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def looks_like_header(head: bytes) -> bool:
    """A record line, then a line that starts with a name and a number."""
    body = [line for _, line in _lines(head) if not line.startswith("#")]
    lines = [line.split() for line in body[:2]]
    if len(lines) < 2 or min(map(len, lines)) < 2:
        return False
    record, first = lines
    return bool(
        record[1].isdecimal()
        and _are_names(record[0], first[0])
        and _FORMAT.fullmatch(first[1])
        # Rules out a table of numbers, except for segments that are named by numbers.
        and (not _is_table(first[0], body) or _SEGMENTED.search(record[0]))
    )


def _is_table(first_name: str, lines: list[str]) -> bool:
    """Titles such as "Export 2024" and "Page 1" look like a header's first two lines."""
    rows = sum(1 for line in lines if _ROW.match(line))
    has_titles = readings.since(2) and rows > max(len(lines) / 2, 16)
    return has_titles or bool(_NUMBER.fullmatch(first_name[:64].rstrip(",;")))


def _are_names(record: str, file: str) -> bool:
    """Unprintable characters suggest binary data, unless the file is named after the record."""
    stem = _SEGMENTED.sub("", record)
    is_namesake = file.startswith((f"{stem}.", f"{stem}_")) and "\0" not in file
    return is_namesake or _text(record + file).isprintable()


def _text(line: str) -> str:
    """Only the names of files keep the bytes that are no characters."""
    return _UNDEFINED_BYTE.sub("\ufffd", line)


def load_header(path: Path) -> Header:
    size = size_of(path)
    if size > limits.MAX_HEADER_BYTES:
        raise FormatError(
            f"{path.name} has {size:,} bytes; the limit for a header is "
            f"{limits.MAX_HEADER_BYTES:,}."
        )
    return parse_header(read_bytes(path, 0, size), path.name)


def parse_header(data: bytes, source: str) -> Header:
    count = data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
    if count > readings.limit(limits.MAX_HEADER_LINES, since_version=2):
        raise FormatError(f"{source} has more than {limits.MAX_HEADER_LINES:,} lines.")
    metering.report(memory=_LINE_BYTES * count)
    lines = _lines(data)
    body = [(number, line) for number, line in lines if not line.startswith("#")]
    if not body:
        raise FormatError(f"{source} has no record line, so it is not a WFDB header.")
    number, line = body[0]
    try:
        header, signals, segments = _record_line(_text(line), source)
        rest = body[1:]
        for number, line in rest[: segments or signals]:  # noqa: B007 (the handler names the line)
            if segments:
                header.segments.append(_segment_line(line))
            else:
                header.signals.append(_signal_line(line))
    except ValueError as error:
        raise FormatError(f"{source}, line {number}: {error}.") from None
    header.comments = [_text(line[1:]).strip() for _, line in lines if line.startswith("#")]
    _check_counts(header, segments or signals, "segments" if segments else "signals", len(rest))
    return header


def _lines(data: bytes) -> list[tuple[int, str]]:
    # Old systems pad text files with Ctrl-Z or NUL.
    text = decode_text(data, "surrogateescape").rstrip("\x00\x1a")
    lines = (line.strip() for line in re.split(r"\r\n|\r|\n", text))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _check_counts(header: Header, declared: int, kind: str, listed: int) -> None:
    if not declared:
        raise FormatError(f"{header.source} declares no signals, so there is nothing to compress.")
    counts = f"{header.source} declares {declared} {kind} but lists {listed}"
    if listed < declared and not header.segments:
        raise FormatError(f"{counts}.")
    if listed != declared:
        header.warnings.append(f"{counts}; {min(listed, declared)} were read.")


def _record_line(line: str, source: str) -> tuple[Header, int, int | None]:
    name, signals, rate, frames, start = _fields(line, 5)
    named = _match(_NAME, name, "the record name")
    count = _integer(signals, "the number of signals", 0, limits.MAX_LEADS)
    rates = _match(_RATE, rate or str(_DEFAULT_RATE), "the sampling frequency")
    frequency = _real(rates["rate"], "the sampling frequency")
    if not 1e-9 <= frequency <= 1e9:
        raise ValueError(f"the sampling frequency is {rates['rate']}, outside 1e-9 to 1e9 Hz")
    length = _integer(frames or "0", "the number of samples", 0, limits.MAX_SAMPLES)
    header = Header(source, named["name"], frequency, rates["counter"] or "", length or None)
    try:
        header.start = None if _NO_START.fullmatch(start) else parse_start(start)
    except ValueError:
        header.warnings.append(
            f"{source} gives its start as {start[:60]!r}, which is not HH:MM:SS DD/MM/YYYY; "
            "the record was read without a start time."
        )
    if named["segments"] is None:
        return header, count, None
    return header, count, _integer(named["segments"], "the number of segments", 1, _INT32[1])


def _segment_line(line: str) -> Segment:
    name, frames, _ = _fields(line, 3)
    return Segment(name, _integer(frames, "the segment's length", 0, limits.MAX_SAMPLES))


def _signal_line(line: str) -> Signal:
    file, others = _fields(line, 2)
    storage, gain, rest = _fields(_text(others), 3)
    stored = _match(_FORMAT, storage, "the storage format")
    number = _integer(stored["number"], "the storage format", *_INT32)
    if number not in FORMAT_NUMBERS:
        known = ", ".join(map(str, FORMAT_NUMBERS))
        raise ValueError(f"the storage format {number} is not one of WFDB's ({known})")
    modifiers = dict(re.findall(r"([x:+])(\d+)", stored["modifiers"]))
    scale = _match(_GAIN, gain, "the gain")
    (bits, zero, first, checksum, _), name = _numbers_then_name(rest, 5)
    adc_zero = _integer(zero or "0", "the ADC zero", *_INT32)
    per_frame = (
        _integer(modifiers.get("x", "1"), "the samples per frame", 0, MAX_FRAME_SAMPLES) or 1
    )
    skew_samples = _integer(modifiers.get(":", "0"), "the skew", 0, _INT32[1])
    return Signal(
        file=file,
        format=number,
        per_frame=per_frame,
        skew=(skew_samples + per_frame // 2) // per_frame,
        offset=_integer(modifiers.get("+", "0"), "the byte offset", 0, 2**48),
        gain=_real(scale["gain"] or "0", "the gain") or None,
        baseline=_real(scale["baseline"] or str(adc_zero), "the baseline"),
        unit=scale["unit"] or "mV",
        bits=_integer(bits or "0", "the ADC resolution", 0, 64) or None,
        adc_zero=adc_zero,
        first_value=_integer(first, "the initial value", -(2**63), 2**63) if first else adc_zero,
        checksum=_integer(checksum, "the checksum", -(2**63), 2**63) if checksum else None,
        name=name,
    )


def _fields(line: str, count: int) -> list[str]:
    """Exactly `count` fields: absent ones are empty, and the last takes the rest of the line."""
    fields = line.split(maxsplit=count - 1)
    return fields + [""] * (count - len(fields))


def _numbers_then_name(text: str, count: int) -> tuple[list[str], str]:
    """Some writers put the description straight after the last number that they know."""
    numbers: list[str] = []
    while len(numbers) < count and re.match(r"[-+\u2212]?\d", text):
        number, text = _fields(text, 2)
        numbers.append(number)
    return numbers + [""] * (count - len(numbers)), text


def _match(pattern: re.Pattern[str], text: str, what: str) -> re.Match[str]:
    match = pattern.fullmatch(text) if len(text) <= 255 else None
    if match is None:
        raise ValueError(f"{what} cannot be {text[:40]!r}" if text else f"{what} is missing")
    return match


def _integer(text: str, what: str, lowest: int, highest: int) -> int:
    value = int(_match(_INTEGER, text, what)[1])
    if not lowest <= value <= highest:
        raise ValueError(f"{what} is {value:,}, outside {lowest:,} to {highest:,}")
    return value


def _real(text: str, what: str) -> float:
    value = float(_match(_NUMBER, text, what)[0])
    if not math.isfinite(value) or (value and not 1e-100 < abs(value) < 1e100):
        raise ValueError(f"{what} cannot be {text[:40]!r}")
    return value
