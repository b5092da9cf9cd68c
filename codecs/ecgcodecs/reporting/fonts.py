"""Which fonts draw a text, and how wide it is. Matplotlib shapes it and gives it its direction."""

import unicodedata
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font, LoadFlags

from ecgcodecs.arrays import Ints

FAMILY = "DejaVu Sans"  # Comes with Matplotlib.
MM_PER_INCH = 25.4
MM_PER_POINT = MM_PER_INCH / 72
# Joiners and direction marks belong to the spelling of Persian, Indic and Hebrew names.
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f"


def families_for(text: str) -> list[str]:
    """In the order to try. Letters join only within a font, so the one with most of them leads."""
    others = {_family_with(character) or FAMILY for character in text} - {FAMILY}
    foreign = [character for character in text if not character.isascii()]
    ranked = sorted(others, key=lambda name: (-sum(_has(name, c) for c in foreign), name))
    return [*ranked, FAMILY]


def without_controls(text: str) -> str:
    """One line, with each control character given by its number."""
    return "".join(_numbered(c) if _is_control(c) else c for c in " ".join(text.split()))


def drawable(text: str) -> str:
    """A character that no font here has is given by its number, as an empty box says nothing."""
    return "".join(c if _family_with(c) else _numbered(c) for c in without_controls(text))


def lacks_glyphs(text: str) -> bool:
    return not all(map(_family_with, set(without_controls(text))))


def width_of(text: str, size: float, bold: bool = False) -> float:
    """In mm, before shaping, which seldom widens a text."""
    return sum(_advance(character, bold) for character in text) * size * MM_PER_POINT


def _numbered(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _is_control(character: str) -> bool:
    return unicodedata.category(character).startswith("C") and character not in _INVISIBLE


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    if _is_control(character):
        return None
    if _font(FAMILY, False).get_char_index(ord(character)):
        return FAMILY
    return next((family for family in _system_fonts() if _has(family, character)), None)


def _has(family: str, character: str) -> bool:
    codes = _characters(family)
    index = np.searchsorted(codes, ord(character))
    return bool(index < len(codes) and codes[index] == ord(character))


@cache
def _characters(family: str) -> Ints:
    entry = _system_fonts()[family]
    try:
        return np.sort(list(FT2Font(entry.fname, face_index=entry.index).get_charmap()))
    except (OSError, RuntimeError, ValueError):
        return np.empty(0, dtype=np.int64)


@cache
def _system_fonts() -> dict[str, font_manager.FontEntry]:
    """Matplotlib's other fonts are for formulas or placeholders, and emoji have no outlines."""
    manager = font_manager.fontManager
    # Matplotlib keeps its list on disk, and never looks for fonts that were installed later.
    for path in sorted({*font_manager.findSystemFonts()} - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
            manager.addfont(path)
    fonts = [f for f in manager.ttflist if (f.weight, f.style) == (400, "normal")]
    fonts = [f for f in fonts if "mpl-data" not in f.fname and "Emoji" not in f.name]
    return {f.name: f for f in sorted(fonts, key=lambda f: ("Sans" not in f.name, f.name))}


def _font(family: str, bold: bool) -> FT2Font:
    wanted = FontProperties(family=[family], weight="bold" if bold else "normal")
    return font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float:
    """In ems."""
    if not (family := _family_with(character)):
        return sum(_advance(stand_in, bold) for stand_in in drawable(character) or " ")
    font = _font(family, bold and family == FAMILY)
    if not font.get_char_index(ord(character)):
        font = _font(family, False)
    font.set_size(100, 72)
    return font.load_char(ord(character), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
