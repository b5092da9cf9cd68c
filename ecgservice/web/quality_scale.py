"""The stops of the quality slider: one scale in plain words, and one for each kind of target."""

from typing import Any

from ecgcodecs import TARGET_KINDS
from ecgcodecs.hosting import TargetKind
from ecgservice.web.templatetags.wording import target_words

_IDENTICAL = "lossless", "Identical", "Nothing changes. You get your files back byte for byte."
_SMALL_SQUARE = "A small square of ECG paper is 100 µV tall."
_IN_MICROVOLTS = (
    _IDENTICAL,
    ("max=5", "Almost identical", f"No sample is off by more than 5 µV. {_SMALL_SQUARE}"),
    ("max=10", "Very close", f"No sample is off by more than 10 µV. {_SMALL_SQUARE}"),
    ("diagnostic", "Diagnostic", TARGET_KINDS["diagnostic"].help.replace("RMS", "Typical")),
    ("rms=10", "Close", "Typically off by 10 µV at most. Single samples may be off by more."),
    ("rms=15", "Compact", "Typically off by 15 µV at most. Fine noise is smoothed away."),
    ("rms=20", "Small", "Typically off by 20 µV at most. Check the P waves and the ST level."),
    ("rms=30", "Smaller", "Typically off by 30 µV at most. Small waves can change."),
    ("rms=50", "Smallest", "Typically off by 50 µV at most. Small waves can vanish."),
)
_SHARES = {1: "Very close", 2: "Close", 4: "Compact", 8: "Small", 12: "Smaller", 20: "Smallest"}
_WITHOUT_CALIBRATION = (
    _IDENTICAL,
    *(
        (f"prdn={share}", title, f"The error is at most {share} % of each lead's own size.")
        for share, title in _SHARES.items()
    ),
)
_VALUES = {
    "max": (2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 200),
    "rms": (2, 3, 5, 7.5, 10, 15, 20, 30, 50, 75, 100),
    "prd": (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20),
    "prdn": (0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30),
    "ratio": (4, 6, 8, 12, 16, 24, 32, 48, 64, 96),
    "bps": (1600, 1200, 800, 550, 400, 300, 200, 150, 100, 50),
}
"""From the closest to the smallest."""


def plain_scale(is_calibrated: bool) -> list[dict[str, str]]:
    stops = _IN_MICROVOLTS if is_calibrated else _WITHOUT_CALIBRATION
    return [{"target": target, "title": title, "words": words} for target, title, words in stops]


def kind_scale(kind: TargetKind) -> dict[str, Any]:
    """In `title`, {} stands for the value."""
    return {
        "title": target_words(f"{kind.name}={{}}"),
        "words": kind.help,
        "unit": kind.unit,
        "values": _VALUES.get(kind.name, ()),
        "example": kind.example,
    }
