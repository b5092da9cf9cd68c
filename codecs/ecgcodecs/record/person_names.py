"""A name's parts, kept as the one text `name` and, where needed, the role of each of its words."""

import re

from ecgcodecs.record.description import NAME_PARTS, PersonName

_PARTICLES = re.compile(r"bin|d[aeiu]|d[ao]s|de[lnr]|della|el|l[ae]|te[nr]|v[ao]n")
_FAMILY_FIRST = re.compile(r"[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3]")
"""Names in kana, Chinese characters and hangul."""


def read_name(text: str, roles: str = "") -> PersonName:
    """`roles` names a part for each word. It is ignored if the text no longer fits it."""
    words, parts = text.split(), roles.split()
    if parts and len(parts) == len(words) and set(parts) <= set(NAME_PARTS):
        return _by_roles(words, parts)
    # DICOM repeats a name in other scripts after "=".
    text = next((script for script in text.split("=") if script.strip(" ,^")), "")
    if "^" in text or "," in text:
        family, given, middle, prefix, suffix, *_ = (
            *text.split("^" if "^" in text else ",", 4),
            *[""] * 4,
        )
        return PersonName(family, given, middle, prefix, suffix)
    words = text.split()
    if len(words) > 1 and _FAMILY_FIRST.match(words[0]):
        return PersonName(words[0], " ".join(words[1:]), assumed=True)
    first = len(words) - 1
    while first > 0 and _PARTICLES.fullmatch(words[first - 1]):
        first -= 1
    return PersonName(" ".join(words[first:]), " ".join(words[:first]), assumed=first > 0)


def write_name(name: PersonName, spelling: str = "") -> tuple[str, str]:
    """The text and the roles. The text stays `spelling` if that is made of the name's words."""
    parts = [(part, getattr(name, part).split()) for part in NAME_PARTS]
    own = ", ".join(" ".join(words) for _, words in parts if words)
    spoken = ("prefix", "given", "middle", "family", "suffix")
    listed = [part for part, words in parts for _ in words]
    for text in (spelling, own):
        found = read_name(text)
        if found == name and (name.assumed or not found.assumed):
            return text, ""
        for roles in (sorted(listed, key=spoken.index), listed):
            if len(roles) == len(text.split()) and _by_roles(text.split(), roles) == name:
                return text, " ".join(roles)
    return own, " ".join(listed)


def _by_roles(words: list[str], roles: list[str]) -> PersonName:
    parts: dict[str, list[str]] = {part: [] for part in NAME_PARTS}
    for word, role in zip(words, roles, strict=True):
        parts[role].append(word)
    family, given, middle, prefix, suffix = map(" ".join, parts.values())
    return PersonName(family, given, middle, prefix, suffix)
