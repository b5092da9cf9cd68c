"""The words on a print: patient, measurements, statements and notes, in lines that fit."""

import datetime as dt
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ecgcodecs.printout.selection import Selection
from ecgcodecs.printout.sheet import WIDTH, Sheet, Text
from ecgcodecs.record import Description, Record
from ecgcodecs.record.corrections import marks_in
from ecgcodecs.reporting.fonts import lacks_glyphs, width_of, without_controls
from ecgcodecs.reporting.page import INK, MUTED, leading

_ALERT = "#a32020"
_COLUMN_MM, _NOTES_MM, _RUNNING_MM = 46.0, 17.0, 12.0
"""The most height of the first page's columns, of the notes, and of later pages' columns."""
_MOST_CHARACTERS = 20_000
_CONTINUED = "Continued on a page after the traces."
_NO_FONT = (
    "No installed font has some characters of this print. They are given as [U+number]. "
    "Install the Noto fonts to print them."
)
_SEXES = {"M": "male", "F": "female", "O": "other"}


class Words(NamedTuple):
    text: str
    size: float = 8
    colour: str = INK
    bold: bool = False


class Header:
    """What does not fit above the traces is kept in `overflow`, for pages of its own."""

    def __init__(
        self, record: Record, selection: Selection, notes: Sequence[str], uses_our_fonts: bool
    ) -> None:
        description = record.description
        patient, statements = list(_patient(description)), list(_statements(description))
        remarks = [Words(text, 7.5, _ALERT, True) for text in _alerts(record, selection, notes)]
        remarks.append(Words(" ".join(selection.notes), 7, MUTED))
        texts = [words.text for words in (*patient, *statements, *remarks)]
        texts += [trace.channel.name for trace in selection.traces]
        if uses_our_fonts and lacks_glyphs(" ".join(texts)[: 4 * _MOST_CHARACTERS]):
            remarks.insert(-1, Words(_NO_FONT, 7.5, _ALERT, True))

        self.overflow: list[Words] = []
        self._notes = self._fitted("Notes", remarks, WIDTH, _NOTES_MM)
        self._first = {
            0.0: self._fitted("Patient and device", patient, 94, _COLUMN_MM),
            160.0: self._fitted("Device's statements", statements, 100, _COLUMN_MM),
            **_measurements(description, 98.0),
        }
        self._running = {
            0.0: _within(_wrapped(patient[:1], 94), _RUNNING_MM),
            98.0: _within(_wrapped(patient[1:2], 58), _RUNNING_MM),
            160.0: _wrapped([Words(_recorded(description))], 100),
        }

    def draw(self, sheet: Sheet, is_first: bool) -> float:
        """Gives the height that it took."""
        columns = self._first if is_first else self._running
        bottom = max(write(sheet, x, 0, lines) for x, lines in columns.items())
        return write(sheet, 0, bottom + 1, self._notes) + 1

    def _fitted(self, title: str, words: list[Words], width: float, height: float) -> list[Words]:
        lines = _wrapped(words, width)
        if _within(lines, height) == lines:
            return lines
        shown = _within(lines, height - leading(7.5))
        self.overflow += [Words(f"{title}, continued", 9, bold=True), *lines[len(shown) :]]
        return [*shown, Words(_CONTINUED, 7.5, _ALERT, True)]

    def take_overflow(self, height: float) -> list[Words]:
        taken = _within(self.overflow, height)
        self.overflow = self.overflow[len(taken) :]
        return taken


def write(sheet: Sheet, x: float, y: float, lines: Iterable[Words]) -> float:
    """Draws below `y`, and gives the new `y`."""
    for words in lines:
        y += leading(words.size)
        if words.text:
            sheet.texts.append(Text(x, y - 0.25 * leading(words.size), *words))
    return y


def _patient(description: Description) -> Iterator[Words]:
    patient, device = description.patient, description.device
    yield Words(str(patient.name) or "No name given", 12, bold=True)
    issuer = f" ({patient.issuer})" if patient.issuer else ""
    yield Words(f"ID {patient.identifier}{issuer}" if patient.identifier else "No ID given", 9)
    details = {"Born": patient.birth_date, "Age": patient.age, "Sex": _SEXES.get(patient.sex)}
    yield Words(_labelled(details))
    yield Words(_recorded(description))
    yield Words(_labelled({"Accession": description.accession}))
    parts = {"Device": str(device), "Serial": device.serial_number, "Software": device.software}
    yield Words(_labelled(parts) or "Device not stated", 7, MUTED)
    yield Words(f"Filters: {str(description.filters) or 'not stated'}", 7, MUTED)


def _labelled(values: Mapping[str, object]) -> str:
    return " · ".join(f"{label} {value}" for label, value in values.items() if value)


def _recorded(description: Description) -> str:
    if (start := description.start) is None:
        return "Time of recording not stated"
    offset = start.strftime("%z")
    zone = f"UTC{offset[:3]}:{offset[3:5]}" if offset else "(time zone not stated)"
    day = start.date().isoformat() if isinstance(start, dt.datetime) else "on an unknown date at"
    return f"Recorded {day} {start:%H:%M:%S} {zone}"


def _measurements(description: Description, x: float) -> dict[float, list[Words]]:
    """Two columns of labels and values, by where each begins."""
    rows = [
        (Words(label, 7.5), Words(f"{value:.4g} {unit}".replace(" °", "°"), 7.5, bold=True))
        for label, value, unit in description.measurements.rows()
    ]
    title, blank = Words("Device's measurements", 7.5, MUTED), Words("", 7.5)
    if not rows:
        return {x: [title, Words("None in the file", 8, MUTED)]}
    left, right = rows[:7], rows[7:]
    return {
        x: [title, *(label for label, _ in left)],
        x + 15: [blank, *(value for _, value in left)],
        x + 32: [blank, *(label for label, _ in right)],
        x + 45.5: [blank, *(value for _, value in right)],
    }


def _statements(description: Description) -> Iterator[Words]:
    yield Words("Device's statements, as the file holds them", 7.5, MUTED)
    yield from map(Words, description.statements)
    if not description.statements:
        yield Words("None in the file", 8, MUTED)


def _alerts(record: Record, selection: Selection, notes: Sequence[str]) -> Iterator[str]:
    if record.lossy:
        yield f"Lossy signal: these are not the recorded samples ({record.lossy})."
    channels = [trace.channel for trace in selection.traces]
    if any(channel.lead.is_ecg and not channel.is_to_scale for channel in channels):
        yield "Uncalibrated: a trace without a pulse is scaled to fit. Do not measure its height."
    yield from marks_in(record)
    yield from notes


def _within(lines: list[Words], height: float) -> list[Words]:
    for count, words in enumerate(lines):
        if (height := height - leading(words.size)) < 0:
            return lines[:count]
    return lines


def _wrapped(paragraphs: Sequence[Words], width: float) -> list[Words]:
    lines, room = [], _MOST_CHARACTERS
    for words in paragraphs:
        text = without_controls(words.text[: max(room, 0)])
        lines += [words._replace(text=line) for line in _broken(text, words, width)]
        room -= len(words.text)
    if room < 0:
        lines.append(Words(f"{-room:,} more characters are not printed.", 7.5, _ALERT, True))
    return lines


def _broken(text: str, style: Words, width: float) -> Iterator[str]:
    """At spaces, and within a word that is wider than the line, as Chinese and Thai can be."""
    first, space, used = 0, 0, 0.0
    for index, character in enumerate(text):
        used += width_of(character, style.size, style.bold)
        if character == " ":
            space = index
        elif used > width and not unicodedata.category(character).startswith("M"):
            stop = space if space > first else index
            yield text[first:stop]
            first = stop + (text[stop] == " ")
            used = width_of(text[first : index + 1], style.size, style.bold)
    if text[first:]:
        yield text[first:]
