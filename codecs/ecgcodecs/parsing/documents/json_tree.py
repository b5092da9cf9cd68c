"""JSON as Python values, with the strings under one key left in the file as spans."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.documents.source import Source, Span, narrow_encoding
from ecgcodecs.parsing.limits import MAX_DOCUMENT_DEPTH, MAX_DOCUMENT_NODES

_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.?)*+("|\Z)|[][{},]', re.DOTALL)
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
    spans = _spans_under(source, f'"{key}"'.encode())
    parts, position = [], source.first
    for index, span in enumerate(spans):
        parts += [source.data[position : span.start], b"%d" % index]
        position = span.stop
    rest = b"".join([*parts, source.data[position:].rstrip(b"\0\x1a")])
    by_index = {str(index): span for index, span in enumerate(spans)}

    def with_span(members: dict[str, Any]) -> dict[str, Any]:
        if isinstance(members.get(key), str):
            members[key] = by_index.get(members[key])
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


def _spans_under(source: Source, quoted_key: bytes) -> list[Span]:
    """Also enforces the limits, before anything is built."""
    data, spans = source.data, []
    depth, value_at = 0, -1
    for nodes, token in enumerate(_TOKEN.finditer(data), 1):
        start, stop = token.span()
        mark = data[start : start + 1]
        depth += (mark in b"[{") - (mark in b"]}")
        if depth > MAX_DOCUMENT_DEPTH:
            raise FormatError(f"The JSON is nested more than {MAX_DOCUMENT_DEPTH} levels deep.")
        if nodes > MAX_DOCUMENT_NODES:
            raise FormatError(f"The JSON has more than {MAX_DOCUMENT_NODES:,} parts.")
        if token[1] and start == value_at:
            spans.append(Span(start + 1, stop - 1))
        elif data.startswith(quoted_key, start) and (colon := _COLON.match(data, stop)):
            value_at = colon.end()
    return spans
