"""XML as a tree that knows where each element's text lies. Nothing is expanded or fetched."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NoReturn
from xml.parsers import expat

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.documents.source import Source, Span, narrow_encoding, opening
from ecgcodecs.parsing.limits import (
    MAX_DOCUMENT_DEPTH,
    MAX_DOCUMENT_NODES,
    MAX_XML_ATTRIBUTES,
    MAX_XML_NAMES,
)

_ROOT = re.compile(
    rb"(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
    rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]{0,99})[\s/>]",
    re.DOTALL,
)
_DECLARED = re.compile(rb"<\?xml[^>]{0,99}encoding\s*=\s*[\"']([\w.-]{1,40})")
_START_TAG = re.compile(rb"""(?:[^>"']+|"[^"]*"|'[^']*')*+>""")
_CROWDED_TAG = re.compile(
    rb"""<[^\s<>]++(?:\s++[^\s<=>]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')){%d}+"""
    % (MAX_XML_ATTRIBUTES + 1)
)
_ANY_ENTITIES = b'<!DOCTYPE a SYSTEM "">'
"""Where the file names a DTD, an unknown entity in an attribute has passed as nothing."""
_ATTRIBUTE_BYTES = 200
_FEED_BYTES = 1 << 24
_ELEMENT_BYTES = 200
"""The memory of an element that a reader makes something of."""


@dataclass(eq=False, slots=True)
class Element:
    """Names have no namespace prefix. Paths are names joined by slashes.

    Without an index it is the empty, false element that stands for none.
    """

    _index: "_Index | None" = None
    _at: int = 0

    def __bool__(self) -> bool:
        return self._index is not None

    @property
    def name(self) -> str:
        return self._index.names[self._at] if self._index else ""

    @property
    def span(self) -> Span:
        """Everything between the tags."""
        return self._index.span(self._at) if self._index else Span(0, 0)

    @property
    def attributes(self) -> dict[str, str]:
        return self._index.attributes(self._at) if self._index else {}

    @property
    def text(self) -> str:
        """Without that of its children."""
        return self._index.text(self._at) if self._index else ""

    @property
    def children(self) -> list["Element"]:
        return (
            [Element(self._index, at) for at in self._index.children(self._at)]
            if self._index
            else []
        )

    def all(self, path: str) -> list["Element"]:
        return list(self._at_path(*path.split("/")))

    def first(self, path: str) -> "Element":
        """An empty, false element if there is none."""
        return next(self._at_path(*path.split("/")), None) or Element()

    def descendants(self, name: str) -> Iterator["Element"]:
        if index := self._index:
            yield from (Element(index, at) for at in index.named(self._at, name, any_depth=True))

    def _at_path(self, name: str, *rest: str) -> Iterator["Element"]:
        for at in self._index.named(self._at, name) if self._index else ():
            child = Element(self._index, at)
            yield from child._at_path(*rest) if rest else [child]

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
    _require_few_parts(source.data)
    index = _Index(source)
    metering.report(memory=_ELEMENT_BYTES * len(index.names) + 2 * len(source.data))
    return Element(index)


def _require_few_parts(data: bytes) -> None:
    """By the bytes alone, so a tag inside a comment counts too."""
    tags = data.count(b"<")
    if tags > MAX_DOCUMENT_NODES:
        tags -= sum(map(data.count, (b"</", b"<!", b"<?")))
    if tags > MAX_DOCUMENT_NODES:
        raise FormatError(f"The XML has more than {MAX_DOCUMENT_NODES:,} elements.")
    if not readings.since(2):  # Only the meter bounds the attributes and names of such a file.
        metering.report(memory=_ATTRIBUTE_BYTES * (tags + data.count(b"=")))
    elif data.count(b"=") > MAX_XML_ATTRIBUTES and _CROWDED_TAG.search(data):
        raise FormatError(f"An XML element has more than {MAX_XML_ATTRIBUTES:,} attributes.")


class _Index:
    """A few numbers for each element, in the order of their start tags.

    A reader wants few of the texts and attributes, so those are parsed again when it asks.
    """

    def __init__(self, source: Source) -> None:
        self._data, self._first = source.data, source.first
        declared = _DECLARED.match(self._data, self._first)
        self._encoding = narrow_encoding(self._data, declared[1].decode() if declared else "")
        self.names: list[str] = []
        self._depths = bytearray()
        self._starts, self._stops = array("I"), array("I")
        """Where its start tag and its end tag begin."""
        self._ends = array("I")
        """The number of the first element that is not inside it."""
        self._fill()

    def children(self, parent: int) -> Iterator[int]:
        at = parent + 1
        while at < self._ends[parent]:
            yield at
            at = self._ends[at]

    def named(self, parent: int, name: str, any_depth: bool = False) -> Iterator[int]:
        at = parent + 1
        while True:
            try:
                at = self.names.index(name, at, self._ends[parent])
            except ValueError:
                return
            if any_depth or self._depths[at] == self._depths[parent] + 1:
                yield at
            at = at + 1 if any_depth else self._ends[at]

    def span(self, at: int) -> Span:
        tag = _START_TAG.match(self._data, self._starts[at])
        assert tag is not None
        return Span(tag.end(), max(tag.end(), self._stops[at]))

    def attributes(self, at: int) -> dict[str, str]:
        found: dict[str, str] = {}
        parser = self._parser()
        parser.StartElementHandler = lambda name, attributes: found.update(attributes)
        tag = self._data[self._starts[at] : self.span(at).start]
        parser.Parse(b"%b%b/>" % (_ANY_ENTITIES, tag.rstrip(b"/>")), True)
        return {key.rpartition(":")[2]: self._respelled(text) for key, text in found.items()}

    def text(self, at: int) -> str:
        span, texts, around = self.span(at), list[str](), list[str]()
        parser = self._parser()
        parser.buffer_text = True
        parser.StartElementHandler = lambda name, attributes: around.append(name)
        parser.EndElementHandler = lambda name: around.pop()
        parser.CharacterDataHandler = lambda text: texts.append(text if len(around) == 1 else "")
        parser.Parse(b"%b<a>%b</a>" % (_ANY_ENTITIES, self._data[span.start : span.stop]), True)
        return self._respelled("".join(texts))

    def _parser(self) -> expat.XMLParserType:
        # Latin-1 keeps every byte, for `_respelled` to read in encodings that expat lacks.
        return expat.ParserCreate("utf-8" if self._encoding == "utf-8" else "iso-8859-1")

    def _fill(self) -> None:
        parser, first, around = self._parser(), self._first, list[int]()
        names, starts, stops, ends = self.names, self._starts, self._stops, self._ends
        local = cache(lambda name: name.rpartition(":")[2])
        known, most_names = parser.intern, readings.limit(MAX_XML_NAMES, since_version=2)

        def start(name: str, attributes: object) -> None:
            if len(around) >= MAX_DOCUMENT_DEPTH:
                raise FormatError(f"The XML is nested more than {MAX_DOCUMENT_DEPTH} levels deep.")
            if len(known) > most_names:
                raise FormatError(f"The XML has more than {MAX_XML_NAMES:,} different names.")
            self._depths.append(len(around))
            around.append(len(names))
            names.append(local(name))
            starts.append(first + parser.CurrentByteIndex)
            stops.append(0)
            ends.append(0)

        def end(name: str) -> None:
            at = around.pop()
            stops[at], ends[at] = first + parser.CurrentByteIndex, len(names)

        parser.specified_attributes = parser.ordered_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
        # DOS tools end a file with Ctrl-Z, and some devices pad it with zeros.
        data, stop = memoryview(self._data), len(self._data.rstrip(b"\0\x1a"))
        try:
            for offset in range(first, stop, _FEED_BYTES):
                metering.report()
                parser.Parse(data[offset : min(offset + _FEED_BYTES, stop)], False)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            line = error.lineno + self._data.count(b"\n", 0, first)
            cut = around and first + parser.ErrorByteIndex >= stop
            cause = "it is cut off" if cut else expat.ErrorString(error.code)
            raise FormatError(f"The XML is not well-formed at line {line}: {cause}.") from None
        finally:
            # They refer to the parser, and the cycle would keep the file's bytes in memory.
            parser.StartElementHandler = parser.EndElementHandler = None

    def _respelled(self, text: str) -> str:
        if self._encoding == "utf-8" or text.isascii():
            return text
        try:
            return text.encode("latin-1").decode(self._encoding)
        except UnicodeError:
            return text


def _refuse_entity(name: str, *details: object) -> NoReturn:
    raise FormatError(f"The XML has the entity {name[:40]!r}, and entities are not resolved.")
