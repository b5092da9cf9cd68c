"""Text as recorders and editors save it, and as the headers and names of exports can hold it."""

import codecs
import re
import unicodedata

import numpy as np

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_SPELLINGS = str.maketrans({"\u03bc": "u", "°": "deg", "\u03a9": "Ohm", "ß": "ss"})


def decode_text(data: bytes, undefined: str = "replace") -> str:
    """Follows a byte-order mark; without one, UTF-8 where that fits and else Windows-1252.

    `undefined` is the error handler for the five bytes that Windows-1252 lacks.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors=undefined)


def ascii_text(text: str) -> str:
    """The nearest spelling in printable ASCII, on one line."""
    letters = unicodedata.normalize("NFKD", text).translate(_SPELLINGS)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join(plain.split()))


def identifier(text: str, longest: int, fallback: str = "record") -> str:
    """ASCII letters, digits, underscores and hyphens, which make a file name on any system."""
    name = re.sub(r"[^\w-]+", "_", ascii_text(text))[:longest].lstrip("-")
    return name if name.strip("_") else fallback


def unused(name: str, taken: set[str], longest: int) -> str:
    """`name`, cut and numbered if need be, which joins `taken`. Case does not count."""
    candidate, number = name[:longest], 1
    while candidate.lower() in taken:
        number += 1
        candidate = name[: longest - len(f"_{number}")] + f"_{number}"
    taken.add(candidate.lower())
    return candidate


def plain_decimal(value: float) -> str:
    """The shortest digits that read back exactly, and no exponent, which some readers lack."""
    return np.format_float_positional(float(value) + 0.0, trim="-")
