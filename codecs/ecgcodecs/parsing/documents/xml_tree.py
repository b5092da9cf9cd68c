"""XML as a tree that knows where each element's text lies. Nothing is expanded or fetched."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.documents.source import Source, Span, narrow_encoding, opening
from ecgcodecs.parsing.limits import MAX_DOCUMENT_DEPTH, MAX_DOCUMENT_NODES

_ROOT = re.compile(
    rb"(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
    rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]{0,99})[\s/>]",
    re.DOTALL,
)
_DECLARED = re.compile(rb"<\?xml[^>]{0,99}encoding\s*=\s*[\"']([\w.-]{1,40})")
_START_TAG = re.compile(rb"""(?:[^>"']+|"[^"]*"|'[^']*')*+>""")
_FEED_BYTES = 1 << 24


@dataclass(eq=False, slots=True)
class Element:
    """Names have no namespace prefix. Paths are names joined by slashes."""

    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)
    text: str = ""
    span: Span = Span(0, 0)  # noqa: RUF009
    """Everything between the tags."""

    def __bool__(self) -> bool:
        return bool(self.name)

    def all(self, path: str) -> list["Element"]:
        found = [self]
        for name in path.split("/"):
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def first(self, path: str) -> "Element":
        """An empty, false element if there is none."""
        return next(iter(self.all(path)), None) or Element("")

    def descendants(self, name: str) -> Iterator["Element"]:
        for child in self.children:
            if child.name == name:
                yield child
            yield from child.descendants(name)

    def get(self, *paths: str) -> str:
        """The first of these that is not blank: `a/b` is a text and `a/b@c` an attribute."""
        for path in paths:
            route, _, attribute = path.partition("@")
            element = self.first(route) if route else self
            value = element.attributes.get(attribute, "") if attribute else element.text
            if value := value.strip():
                return value
        return ""

    def number(self, *paths: str, default: float | None = None) -> float:
        text = self.get(*paths)
        if not text and default is not None:
            return default
        try:
            # MUSE writes decimal commas where Windows is set to them.
            if math.isfinite(value := float(text.replace(",", "."))):
                return value
        except ValueError:
            pass
        problem = f"is {text[:40]!r}, not a number" if text else "is missing"
        raise FormatError(f"{paths[0].replace('@', ' ').strip()} in <{self.name}> {problem}.")


def root_name(head: bytes) -> str | None:
    match = _ROOT.match(opening(head))
    return match[1].decode() if match else None


def parse(source: Source) -> Element:
    return _Builder(source).build()


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._first = source.first
        declared = _DECLARED.match(source.data, self._first)
        self._encoding = narrow_encoding(source.data, declared[1].decode() if declared else "")
        # Latin-1 keeps every byte, for `_respelled` to read in encodings that expat lacks.
        self._parser = expat.ParserCreate("utf-8" if self._encoding == "utf-8" else "iso-8859-1")
        self._open: list[tuple[Element, int, list[str]]] = [(Element(""), 0, [])]
        self._count = 0

    def build(self) -> Element:
        parser, data = self._parser, memoryview(self._source.data)
        parser.buffer_text = True
        parser.specified_attributes = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda text: self._open[-1][2].append(text)
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
        # DOS tools end a file with Ctrl-Z, and some devices pad it with zeros.
        stop = len(self._source.data.rstrip(b"\0\x1a"))
        try:
            for start in range(self._first, stop, _FEED_BYTES):
                parser.Parse(data[start : min(start + _FEED_BYTES, stop)], False)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            line = error.lineno + self._source.data.count(b"\n", 0, self._first)
            cut = len(self._open) > 1 and self._first + parser.ErrorByteIndex >= stop
            cause = "it is cut off" if cut else expat.ErrorString(error.code)
            raise FormatError(f"The XML is not well-formed at line {line}: {cause}.") from None
        return self._open[0][0].children[0]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self._open) > MAX_DOCUMENT_DEPTH:
            raise FormatError(f"The XML is nested more than {MAX_DOCUMENT_DEPTH} levels deep.")
        if self._count > MAX_DOCUMENT_NODES:
            raise FormatError(f"The XML has more than {MAX_DOCUMENT_NODES:,} elements.")
        element = Element(
            name.rpartition(":")[2],
            {key.rpartition(":")[2]: self._respelled(text) for key, text in attributes.items()},
        )
        tag = _START_TAG.match(self._source.data, self._position)
        assert tag is not None
        self._open[-1][0].children.append(element)
        self._open.append((element, tag.end(), []))

    def _end(self, name: str) -> None:
        element, start, texts = self._open.pop()
        element.text = self._respelled("".join(texts))
        element.span = Span(start, max(start, self._position))

    @property
    def _position(self) -> int:
        return self._first + self._parser.CurrentByteIndex

    def _respelled(self, text: str) -> str:
        if self._encoding == "utf-8" or text.isascii():
            return text
        try:
            return text.encode("latin-1").decode(self._encoding)
        except UnicodeError:
            return text


def _refuse_entity(name: str, *details: object) -> NoReturn:
    raise FormatError(f"The XML has the entity {name[:40]!r}, and entities are not resolved.")
