"""How words or base64 characters are spread over lines.

Stored as varints: the number of distinct breaks and each break, sized; then the number of runs,
and for each its break's index and its number of lines, then each line's length in items.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from ecgcodecs.binary import Reader, sized, varint

BREAK = re.compile(
    rb"((?:\s|&#(?:9|1[03]|32|x0*(?:[9aAdD]|20));|\\[nrt]|<!\[CDATA\[|\]\]>|<!--.*?-->)++)",
    re.DOTALL,
)
"""White space as XML and JSON may spell it, and markup that adds no text."""

Line = tuple[int, bytes]
"""A number of items, and the break that follows them."""


def pack(lines: Sequence[Line]) -> bytes:
    breaks = {text: index for index, text in enumerate(dict.fromkeys(text for _, text in lines))}
    runs = [(text, [n for n, _ in run]) for text, run in groupby(lines, key=lambda line: line[1])]
    parts = [varint(len(breaks)), *map(sized, breaks), varint(len(runs))]
    for text, lengths in runs:
        parts += map(varint, (breaks[text], len(lengths), *lengths))
    return b"".join(parts)


def unpack(reader: Reader) -> Iterator[tuple[slice, bytes]]:
    """Each line's items, and its break."""
    breaks = [reader.sized() for _ in range(reader.varint())]
    stop = 0
    for _ in range(reader.varint()):
        text = breaks[reader.varint(0, len(breaks) - 1)]
        for _ in range(reader.varint()):
            start, stop = stop, stop + reader.varint()
            yield slice(start, stop), text
