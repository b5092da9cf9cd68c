"""Reads that look inside a result's .ecgz, a chunk at a time."""

import base64
import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from django.conf import settings

from ecgcodecs import inspection
from ecgcodecs.hosting import EcgzReader
from ecgservice.archive.models import Result
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing.effort import bounded
from ecgservice.archive.viewing.waveform import original_and_decoded

_BRIGHTEST = 127
_DECIMALS = 3


@dataclass(frozen=True)
class Contents:
    budget: inspection.Budget
    leads: list[inspection.CodedLead]


def contents(result: Result) -> Contents:
    with bounded(result.team_id), open_blob(result.blob) as source:
        return Contents(inspection.byte_budget(source), inspection.coded_leads(EcgzReader(source)))


def ecg_calibrations(result: Result) -> list[bool]:
    """For each lead that the result took as ECG, whether its size in µV is known."""
    with open_blob(result.blob) as source:
        leads = EcgzReader(source).outline().leads
    return [lead.is_calibrated for lead in leads if lead.is_ecg and len(lead)]


def newest_by_codec(result: Result) -> dict[str, Result]:
    """Of the same record; `result` itself stands for its own codec."""
    others = result.record.results.defer("report").order_by(*NEWEST_FIRST).reverse()
    return {each.codec: each for each in (*others, result)}


def detail(result: Result, view: str, lead: int, chunk: int, piece: int) -> dict[str, Any]:
    """One of the views of `ecgcodecs.inspection`, ready for JSON."""
    with bounded(result.team_id), open_blob(result.blob) as source:
        part = inspection.Part(EcgzReader(source, settings.JOB_THREADS), lead, chunk)
        if view == "image":
            return _packed(inspection.beat_image(part, piece))
        if view == "templates":
            return _plain_fields(inspection.gallery(part))
        measure = inspection.beat_costs if view == "beats" else inspection.weighting
        with original_and_decoded(result) as (original, _):
            return _plain_fields(measure(part, original, piece))


def plain(value: Any) -> Any:
    """Dataclasses and arrays as JSON holds them, with null for NaN."""
    if is_dataclass(value):
        return _plain_fields(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return round(value, _DECIMALS) if math.isfinite(value) else None
    return value


def _plain_fields(value: Any, but: str = "") -> dict[str, Any]:
    return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.name != but}


def _packed(image: inspection.BeatImage) -> dict[str, Any]:
    """A signed byte a pixel, on a square-root scale, which keeps the P wave beside the QRS."""
    peak = float(np.abs(image.stored).max()) or 1.0
    shades = np.sign(image.stored) * np.sqrt(np.abs(image.stored) / peak)
    pixels = base64.b64encode(np.rint(_BRIGHTEST * shades).astype(np.int8).tobytes()).decode()
    more = {"pixels": pixels, "peak": peak, "width": image.stored.shape[1]}
    return _plain_fields(image, but="stored") | more
