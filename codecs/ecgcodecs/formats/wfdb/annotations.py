"""Annotation files in the MIT format of annot(5): 16-bit words of a 6-bit code and 10 more bits."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.files import is_file, read_bytes, size_of
from ecgcodecs.parsing.text import decode_text, plain_decimal
from ecgcodecs.record import Annotation, AnnotationSet

# The standard mnemonics, by code. A space stands for a code that has none.
_LABELS = {
    code: label
    for code, label in enumerate(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r')
    if label != " "
}
_NULL, _NOTE, _LAST_CODE = 0, 22, 49
_SKIP, _NUM, _SUB, _CHAN, _AUX = range(59, 64)
_TELLING_BYTES, _STANDARD_SHARE = 4096, 0.75
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_LONGEST_STEP, _LONGEST_NOTE_BYTES = 1023, 255

# Notes at time zero, before any other annotation, describe the file itself.
_RESOLUTION = re.compile(r"## time resolution: (\d{1,12}\.?\d*(?:e[-+]?\d\d?)?)")
_DEFINITIONS_START, _DEFINITIONS_END = "## annotation type definitions", "## end of definitions"
_DEFINITION = re.compile(r"(\d\d?)[ \t]+(\S+).*")


@dataclass(slots=True)
class _Entry:
    tick: int
    code: int
    channel: int = 0
    number: int = 0
    subtype: int = 0
    note: bytes = b""


def is_annotation_file(path: Path) -> bool:
    """The format has no signature, so the whole file has to parse. It ends with a zero word."""
    try:
        is_ended = is_file(path) and read_bytes(path, max(size_of(path) - 2, 0), 2) == b"\0\0"
        cuts: list[EOFError] = []
        return is_ended and _count(path, cuts) >= 0 and not cuts
    except FormatError:
        return False


def is_unended_annotation_file(path: Path) -> bool:
    """Without the end mark, much else parses too. So its first entries have to look the part."""
    try:
        return is_file(path) and _looks_like_annotations(read_bytes(path, 0, _TELLING_BYTES))
    except FormatError:
        return False


def _looks_like_annotations(head: bytes) -> bool:
    codes: list[int] = []
    try:
        codes.extend(entry.code for entry in _parse(head))
    except EOFError:
        pass
    except ValueError:
        return False
    is_text = _CONTROL_BYTE.search(head) is None
    return not is_text and sum(code in _LABELS for code in codes) > _STANDARD_SHARE * len(codes)


def load_annotations(
    path: Path, frame_rate: float, duration: float, warnings: list[str], earlier: int = 0
) -> AnnotationSet:
    """`duration` is the record's, and `earlier` is how many annotations its other files gave."""
    most = earlier + min(size_of(path), limits.MAX_ANNOTATION_BYTES) // 2
    metering.report(memory=metering.EVENT_BYTES * most)
    if most > limits.MAX_ANNOTATIONS and earlier + _count(path, []) > limits.MAX_ANNOTATIONS:
        raise FormatError(
            f"{path.name} brings the record to more than {limits.MAX_ANNOTATIONS:,} annotations."
        )
    rate, labels, leading = frame_rate, dict(_LABELS), True
    items = []
    cuts: list[EOFError] = []
    for entry in _entries(path, cuts):
        note = decode_text(entry.note.partition(b"\0")[0]) if entry.note else ""
        leading = leading and (entry.tick, entry.code, entry.subtype) == (0, _NOTE, 0)
        if leading and (match := _RESOLUTION.fullmatch(note)):
            rate = float(match[1]) or rate
        elif leading and (match := _DEFINITION.fullmatch(note)) and int(match[1]) <= _LAST_CODE:
            labels[int(match[1])] = match[2]
        elif entry.code and not (leading and note in (_DEFINITIONS_START, _DEFINITIONS_END)):
            label = labels.get(entry.code) or f"[{entry.code}]"
            items.append(
                Annotation(entry.tick, label, note, 0, entry.channel, entry.subtype, entry.number)
            )
    if cuts:
        fits = items and all(0 <= item.tick / rate <= duration + 1 for item in items)
        if not (fits and is_unended_annotation_file(path)):
            raise _not_annotations(path)
        warnings.append(
            f"{path.name} has no end mark, so it may be cut off. Its {len(items):,} annotations, "
            f"up to {items[-1].tick / rate:.1f} s, were read."
        )
    return AnnotationSet(path.suffix[1:] or path.name, rate, tuple(items))


def _count(path: Path, cuts: list[EOFError]) -> int:
    """It stops one past the limit."""
    return sum(1 for _ in islice(_entries(path, cuts), limits.MAX_ANNOTATIONS + 1))


def _entries(path: Path, cuts: list[EOFError]) -> Iterator[_Entry]:
    """An end without the end mark is added to `cuts`."""
    size = size_of(path)
    if size > limits.MAX_ANNOTATION_BYTES:
        raise FormatError(
            f"{path.name} has {size:,} bytes; the limit for annotations is "
            f"{limits.MAX_ANNOTATION_BYTES:,}."
        )
    try:
        yield from _parse(read_bytes(path, 0, size))
    except EOFError as cut:
        cuts.append(cut)
    except ValueError:
        raise _not_annotations(path) from None


def _not_annotations(path: Path) -> FormatError:
    return FormatError(f"{path.name} is cut off, or is no WFDB annotation file.")


def _parse(data: bytes) -> Iterator[_Entry]:
    """An entry is complete when the next one begins. Raises EOFError after an unended last one."""
    nothing = current = _Entry(0, 0)
    position = tick = 0
    while word := int.from_bytes(data[position : position + 2], "little"):
        if position + (6 if word >> 10 == _SKIP else 2) > len(data):
            position = len(data)
            break
        position += 2
        code, value = word >> 10, word & 0x3FF
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", data, position)
            tick += high << 16 | low
            position += 4
        elif code == _NUM:
            current.number = _signed_byte(value)
        elif code == _SUB:
            current.subtype = _signed_byte(value)
        elif code == _CHAN:
            current.channel = value & 0xFF
        elif code == _AUX:
            length = value & 0xFF
            if position + length <= len(data):
                current.note = data[position : position + length]
            position += length + length % 2
        elif code <= _LAST_CODE:
            if current is not nothing:
                yield current
            tick += value
            # Channel and number hold until they are changed.
            current = _Entry(tick, code, current.channel, current.number)
        else:
            raise ValueError("an unassigned code")
    if data[position:].strip(b"\0"):
        raise ValueError("data after the end mark")
    if current is not nothing:
        yield current
    if position + 2 > len(data):
        raise EOFError


def _signed_byte(value: int) -> int:
    return (value + 128) % 256 - 128


def encode_annotations(source: AnnotationSet, notes: list[str]) -> bytes:
    """The file's bytes. Whatever it cannot hold is added to `notes`."""
    codes = {label: code for code, label in _LABELS.items()}
    codes |= {f"[{code}]": code for code in range(1, _LAST_CODE + 1) if code not in _LABELS}
    defined = _define_labels(source, codes)
    codes |= defined
    preamble = [f"## time resolution: {plain_decimal(source.rate)}"]
    if defined:
        lines = [f"{code} {label} {label}" for label, code in defined.items()]
        preamble += [_DEFINITIONS_START, *lines, _DEFINITIONS_END]
    entries = [_Entry(0, _NOTE, note=line.encode()) for line in preamble]
    # Without this null annotation, WFDB takes a comment at time zero for one more of those.
    entries.append(_Entry(0, _NULL))
    losses: dict[str, None] = {}
    for item in sorted(source.items, key=lambda item: item.tick):
        entries.append(_entry_for(item, codes, losses))
    notes += [f"Annotations {source.name!r}: {loss}." for loss in losses]
    return b"".join(_words(entries))


def _define_labels(source: AnnotationSet, codes: dict[str, int]) -> dict[str, int]:
    """Gives short labels that WFDB does not know the codes that it leaves to users."""
    labels = dict.fromkeys(item.label for item in source.items)
    taken = {codes[label] for label in labels if label in codes}
    free = [code for code in range(max(_LABELS) + 1, _LAST_CODE + 1) if code not in taken]
    new = [label for label in labels if label not in codes and re.fullmatch(r"[!-~]{1,3}", label)]
    return dict(zip(new, free, strict=False))


def _entry_for(item: Annotation, codes: dict[str, int], losses: dict[str, None]) -> _Entry:
    text = item.note
    if item.label not in codes:
        text = f"{item.label} {item.note}".strip()
        losses["labels that WFDB has no code for became the text of comment annotations"] = None
    note = text.replace("\0", " ").encode(errors="replace")
    if len(note) > _LONGEST_NOTE_BYTES:
        note = note[:_LONGEST_NOTE_BYTES].decode(errors="ignore").encode()
        losses[f"texts were cut to {_LONGEST_NOTE_BYTES} bytes"] = None
    if item.duration:
        losses["WFDB has no place for durations"] = None
    fields = (item.channel % 256, _signed_byte(item.number), _signed_byte(item.subtype))
    if fields != (item.channel, item.number, item.subtype):
        losses["channels, numbers and subtypes were cut to one byte"] = None
    tick = min(max(item.tick, -limits.MAX_SAMPLES), limits.MAX_SAMPLES)
    if tick != item.tick:
        losses["times far outside any record were moved closer"] = None
    return _Entry(tick, codes.get(item.label, _NOTE), *fields, note)


def _words(entries: list[_Entry]) -> Iterator[bytes]:
    previous = _Entry(0, 0)
    for entry in entries:
        step = entry.tick - previous.tick
        least = int(entry.code == _NULL)  # A word of zeros would end the file.
        while not least <= step <= _LONGEST_STEP:
            skip = min(max(step - least, -(2**31)), 2**31 - 1)
            yield _word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF)
            step -= skip
        yield _word(entry.code, step)
        if entry.subtype:
            yield _word(_SUB, entry.subtype & 0xFF)
        if entry.channel != previous.channel:
            yield _word(_CHAN, entry.channel)
        if entry.number != previous.number:
            yield _word(_NUM, entry.number & 0xFF)
        if entry.note:
            yield _word(_AUX, len(entry.note)) + entry.note + bytes(len(entry.note) % 2)
        previous = entry
    yield _word(0, 0)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)
