"""Turns names, numbers and paths into the words that the search compares."""

import re
import unicodedata
from enum import StrEnum

LONGEST_WORD = 64


class Field(StrEnum):
    """Where a word of an index entry comes from. Stored entries hold these letters."""

    NAME = "n"
    IDENTIFIER = "i"
    IDENTIFIER_PART = "j"
    ACCESSION = "a"
    ACCESSION_PART = "b"
    DATE = "d"
    FILE = "f"


_PLAIN_LETTERS: dict[int, int | str] = {
    **str.maketrans("øłđðħŧ\N{LATIN SMALL LETTER DOTLESS I}əɛŋ", "olddhtieen"),
    **str.maketrans({"æ": "ae", "œ": "oe", "þ": "th"}),
    **{katakana: katakana - 0x60 for katakana in range(0x30A1, 0x30F7)},
}
"""Letters that Unicode does not take apart, and katakana as hiragana."""
_IGNORED = re.compile(
    "[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff"  # Accents of Latin, Greek and Cyrillic.
    "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew points.
    "\u0610-\u061a\u0640\u064b-\u065f\u0670"  # Arabic vowel marks, and the tatweel.
    "\u00ad\u02bb\u02bc\u200c\u200d\ufe00-\ufe0f]"
)
_PARTS = re.compile(r"[0-9]+|[\u3400-\u9fff]|[^0-9\u3400-\u9fff ]+")
"""A Chinese character is a word, since such names are written with or without a space."""


def _plain(character: str) -> str:
    if character.isdecimal():
        return str(int(character))
    return character if unicodedata.category(character)[0] in "LM" else " "


def parts(text: str) -> list[str]:
    """Runs of letters or of digits, without case and accents: "Jörg-07" gives jorg and 07."""
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    plain = "".join(map(_plain, _IGNORED.sub("", apart).translate(_PLAIN_LETTERS)))
    return [part[:LONGEST_WORD] for part in _PARTS.findall(plain)]


def joined(text: str) -> str:
    """The text as one word, without its separators."""
    return "".join(parts(text))[:LONGEST_WORD]


def is_east_asian(name: str) -> bool:
    """Such a family name is often written together with the given name."""
    return any(unicodedata.east_asian_width(character) in "WH" for character in name)
