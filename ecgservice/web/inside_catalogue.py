"""The four views inside a codec, and the results that show them."""

from dataclasses import dataclass, field, replace
from typing import Any

from ecgcodecs import UsageError
from ecgcodecs.hosting import CODECS
from ecgservice.archive.models import Encoding, Result
from ecgservice.archive.viewing import inspection

TARGET, UNCALIBRATED_TARGET = "rms=15", "prdn=5"


@dataclass(frozen=True)
class InsideView:
    name: str
    title: str
    summary: str
    codecs: tuple[str, ...]
    target: str | None = None
    """Where one shows the view better than TARGET does."""
    options: dict[str, str] = field(default_factory=dict)


VIEWS = (
    InsideView(
        "image",
        "Beat image",
        "Every beat as one row of a picture, before and after sorting.",
        ("jpeg2000", "h264"),
        # The default sorts only where that saves bytes, and may leave nothing to compare.
        options={"variant": "type3"},
    ),
    InsideView(
        "templates",
        "Template gallery",
        "The shapes that the beats take, how often, and where each occurs.",
        ("codebook",),
    ),
    InsideView(
        "beats",
        "Bits and noise per beat",
        "What each beat cost, beside its noise and the error reached.",
        ("realtime",),
        target="noise",
    ),
    InsideView(
        "importance",
        "Importance editor",
        "Draw which parts of a beat matter, and see where the error goes.",
        ("importance",),
    ),
)
VIEW_OF_CODEC = {codec: view for view in VIEWS for codec in view.codecs}


def cards(result: Result) -> list[dict[str, Any]]:
    """Each view, and for each of its codecs the result that shows it or the way to one."""
    newest, calibrations = inspection.newest_by_codec(result), inspection.ecg_calibrations(result)
    described = []
    for view in VIEWS:
        codecs = [
            {"name": name, "result": newest.get(name), "missing": CODECS[name].missing()}
            for name in view.codecs
        ]
        can_make = calibrations and any(not (c["result"] or c["missing"]) for c in codecs)
        target = _target(view, calibrations) if can_make else None
        described.append({"view": view, "codecs": codecs, "target": target})
    return described


def encoding_for(result: Result, codec: str, points: str = "") -> Encoding:
    """Keeps what the result's job was told of the record, and its target within one codec."""
    if codec not in VIEW_OF_CODEC:
        raise UsageError(f"Choose one of the codecs {', '.join(VIEW_OF_CODEC)}.")
    view, like = VIEW_OF_CODEC[codec], result.job.encoding
    options = {"points": points} if points else view.options
    if codec == result.codec:
        kept = {} if points else like.options
        return replace(like, codec=codec, options={**kept, **options})
    target = _target(view, inspection.ecg_calibrations(result))
    return replace(like, target=target, codec=codec, options=options)


def _target(view: InsideView, calibrations: list[bool]) -> str:
    return view.target or (TARGET if all(calibrations) else UNCALIBRATED_TARGET)
