"""The mark of samples that are not the recorded ones: a note for each generation, latest first."""

import re

_GENERATION = re.compile(r", after (?!a filter that discarded)")
_LARGEST_ERROR = re.compile(r"lossy: \S+ at max=(\d{1,9}(?:\.\d+)?)")


def with_generation(note: str, earlier: str | None) -> str:
    return f"{note}, after {earlier}" if earlier else note


def generations(mark: str) -> list[str]:
    return _GENERATION.split(mark)


def summary(mark: str) -> str:
    """Such as "2 lossy generations, whose limits add up to 25 µV"."""
    notes = generations(mark)
    if len(notes) == 1:
        return "1 lossy generation"
    limits = [float(match[1]) for note in notes if (match := _LARGEST_ERROR.fullmatch(note))]
    total = f"limits add up to {sum(limits):g} µV" if len(limits) == len(notes) else "errors add up"
    return f"{len(notes)} lossy generations, whose {total}"
