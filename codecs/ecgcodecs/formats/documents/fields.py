"""Small fields that several document formats spell alike."""

from collections.abc import Mapping

_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F"}


def stated(fields: Mapping[str, str]) -> dict[str, str]:
    """Without those that are blank, or blanked with dashes."""
    return {key: value.strip() for key, value in fields.items() if value.strip(" -,")}


def sex(text: str) -> str:
    return _SEXES.get(text.lower(), "" if text.lower() in ("unknown", "un") else text)


def full_name(*parts: str) -> str:
    return " ".join(part for part in parts if part.strip(" -"))
