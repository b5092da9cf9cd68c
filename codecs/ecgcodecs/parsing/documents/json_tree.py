"""JSON as Python values, with the strings under one key left in the file as spans."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.documents.source import Source, Span, narrow_encoding
from ecgcodecs.parsing.limits import MAX_DOCUMENT_DEPTH, MAX_DOCUMENT_NODES

_NO_MARKS = bytes(set(range(256)) - set(b'"[]{},'))
_STEPS = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)])
_MARKS_AT_ONCE = 1 << 18
_PART_BYTES = 150
"""The memory of one part, once it is parsed."""
_STRING = re.compile(rb'"(?:[^"\\]++|\\.?)*+("|\Z)', re.DOTALL)
_INDEX = re.compile("[0-9]{1,9}")
_COLON = re.compile(rb"\s*:\s*")
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True)
class Node:
    """Any value. What is absent or of the wrong type reads as empty, so paths need no checks."""

    value: Any = None

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Node":
        return Node(self.value.get(key) if isinstance(self.value, dict) else None)

    @property
    def items(self) -> list["Node"]:
        """A lone value counts as a list of one."""
        values = self.value if isinstance(self.value, list) else [self.value]
        return [Node(value) for value in values if value is not None]

    @property
    def first(self) -> "Node":
        return next(iter(self.items), Node())

    @property
    def text(self) -> str:
        if isinstance(self.value, float):
            return f"{self.value:.15g}"
        return _SURROGATE.sub("\ufffd", self.value).strip() if isinstance(self.value, str) else ""

    def is_null(self, key: str) -> bool:
        return isinstance(self.value, dict) and self.value.get(key, "") is None

    def number(self, key: str, default: float) -> float:
        """The number under `key`, even if it is in quotes."""
        value = self[key].value
        if self.is_null(key):
            value = "null"
        try:
            if value is None or math.isfinite(value := float(value)):
                return default if value is None else value
        except (TypeError, ValueError):
            pass
        raise FormatError(f"Its {key} is {str(value)[:40]!r}, not a number.")


def parse(source: Source, key: str) -> Node:
    metering.report(memory=_PART_BYTES * _count_parts(source.data) + 4 * len(source.data))
    spans = _spans_under(source, f'"{key}"'.encode())
    rest, position = bytearray(), source.first
    for index, span in enumerate(spans):
        rest += source.data[position : span.start] + b"%d" % index
        position = span.stop
    rest += source.data[position:].rstrip(b"\0\x1a")

    def with_span(members: dict[str, Any]) -> dict[str, Any]:
        if isinstance(index := members.get(key), str):
            # A key that is spelled with escapes was not found, and still has its own string.
            is_ours = _INDEX.fullmatch(index) and int(index) < len(spans)
            members[key] = spans[int(index)] if is_ours else None
        return members

    encoding = narrow_encoding(rest)
    text = rest.decode(encoding, errors="replace")
    try:
        return Node(json.loads(text, object_hook=with_span, parse_int=float, strict=False))
    except json.JSONDecodeError as error:
        cause = {"Extra data": "more follows the first resource"}.get(error.msg, error.msg.lower())
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            cause = "it is cut off"
        elif encoding != "utf-8":
            cause += ", perhaps because the file is not in UTF-8"
        raise FormatError(f"The JSON is not well-formed at line {error.lineno}: {cause}.") from None


def _count_parts(data: bytes) -> int:
    """Its strings, brackets and commas. Enforces the limits, before anything is built."""
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NO_MARKS)
    parts = depth = quotes = 0
    for start in range(0, len(marks), _MARKS_AT_ONCE):
        block = np.frombuffer(marks[start : start + _MARKS_AT_ONCE], np.uint8)
        is_quote = block == ord('"')
        passed = quotes + np.cumsum(is_quote)
        # A string counts once, by the quote that ends it.
        outside = block[passed % 2 == 0]
        depths = depth + np.cumsum(_STEPS[outside])
        if depths.max(initial=0) > MAX_DOCUMENT_DEPTH:
            raise FormatError(f"The JSON is nested more than {MAX_DOCUMENT_DEPTH} levels deep.")
        if (parts := parts + len(outside)) > MAX_DOCUMENT_NODES:
            raise FormatError(f"The JSON has more than {MAX_DOCUMENT_NODES:,} parts.")
        depth, quotes = depth + int(_STEPS[outside].sum()), int(passed[-1])
    return parts


def _spans_under(source: Source, quoted_key: bytes) -> list[Span]:
    data, spans, value_at = source.data, [], -1
    for string in _STRING.finditer(data):
        start, stop = string.span()
        if string[1] and start == value_at:
            spans.append(Span(start + 1, stop - 1))
        elif data.startswith(quoted_key, start) and (colon := _COLON.match(data, stop)):
            value_at = colon.end()
    return spans
