"""Comment lines, which also carry what a record has and a format has no field for."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgcodecs.record import Gap, Record

COUNTER_KEY = "wfdb_counter"
"""The metadata entry for the counter frequency of a record line."""
LOSSY = "These are not the recorded samples ({})."
LOSSY_PATTERN = re.compile(re.escape(LOSSY).replace(re.escape("{}"), "(.*)"))

_SECONDS = r"(\d{1,15}(?:\.\d+)?(?:e-\d+)?)"
_GAP = re.compile(rf"gap: after {_SECONDS} s of signal, paused for {_SECONDS} s")
_ZONE = re.compile(r"time zone: UTC([-+](?:[01]\d|2[0-3])[0-5]\d)", re.ASCII)
_FIELD = re.compile(r"(patient|metadata)\.(.+?):(?: (.*))?")
_LINE_BREAKS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]+")


def one_line(text: str) -> str:
    return _LINE_BREAKS.sub(" ", text).strip()


def comment_lines(record: Record) -> Iterator[str]:
    if record.lossy:
        yield one_line(LOSSY.format(record.lossy))
    for comment in record.comments:
        yield from map(one_line, comment.splitlines() or [""])
    for kind, fields in (("patient", record.patient), ("metadata", record.metadata)):
        for key, value in fields.items():
            if key != COUNTER_KEY:
                yield one_line(f"{kind}.{key}: {value}")
    for gap in record.gaps:
        yield f"gap: after {float(gap.at)} s of signal, paused for {float(gap.duration)} s"


def zone_lines(record: Record) -> list[str]:
    """For a format whose start has no time zone."""
    offset = f"{record.start:%z}"[:5] if record.start else ""
    return [f"time zone: UTC{offset}"] if offset else []


def with_comments(record: Record, lines: Sequence[str]) -> Record:
    """The inverse of `comment_lines` and `zone_lines`."""
    lossy, comments, gaps = [], [], []
    fields = {"patient": dict(record.patient), "metadata": dict(record.metadata)}
    for line in lines:
        if match := LOSSY_PATTERN.fullmatch(line):
            lossy.append(match[1])
        elif match := _GAP.fullmatch(line):
            gaps.append(Gap(float(match[1]), float(match[2])))
        elif (match := _ZONE.fullmatch(line)) and record.start and not record.start.tzinfo:
            zone = dt.datetime.strptime(match[1], "%z").tzinfo
            record = replace(record, start=record.start.replace(tzinfo=zone))
        elif match := _FIELD.fullmatch(line):
            fields[match[1]][match[2]] = match[3] or ""
        else:
            comments.append(line)
    return replace(
        record,
        lossy="; ".join(lossy) or None,
        comments=tuple(comments),
        gaps=tuple(sorted(gaps, key=lambda gap: gap.at)),
        patient=fields["patient"],
        metadata=fields["metadata"],
    )
