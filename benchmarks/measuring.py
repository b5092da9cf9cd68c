"""Loads records, and measures whole files by decoding them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, TypeVar

import numpy as np

import ecgcodecs
from benchmarks.data import sample
from ecgcodecs import Record
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import Options
from ecgcodecs.pipeline.threads import map_in_order, thread_count

Outcome = TypeVar("Outcome")

FAST: Options = {"effort": "fast"}


class BrokenPromiseError(Exception):
    """A file missed its target, so its size means nothing."""


def for_each(database: str, most: int | None, work: Callable[[Path], Outcome]) -> list[Outcome]:
    """`work` on each record's header, on all cores."""
    return list(map_in_order(work, sample(database, most), thread_count(None)))


def in_microvolts(header: Path) -> Record:
    """The record with its true gain. LUDB's headers scale each lead to a span of 1 mV instead."""
    record = ecgcodecs.read(header)
    if header.parent.name != "ludb":
        return record
    return replace(record.map_leads(lambda lead: replace(lead, gain=1000.0)), original=None)


def first_lead(header: Path) -> Record:
    record = in_microvolts(header)
    return record.select([record.leads[0].name])


def samples_of(record: Record) -> Ints:
    return np.stack([lead.digital for lead in record.leads])


@dataclass(frozen=True)
class Size:
    bytes: int
    samples: int
    adc_bits: int
    """Of all samples together."""


def bits_per_sample(sizes: list[Size]) -> float:
    return 8 * sum(size.bytes for size in sizes) / sum(size.samples for size in sizes)


def pooled_ratio(sizes: list[Size]) -> float:
    return sum(size.adc_bits for size in sizes) / (8 * sum(size.bytes for size in sizes))


def mean_ratio(sizes: list[Size]) -> float:
    return float(np.mean([pooled_ratio([size]) for size in sizes]))


@dataclass(frozen=True)
class Error:
    """How far the decoded samples are from the original ones."""

    COLUMNS: ClassVar = ("RMS error, µV", "in the worst lead", "largest error, µV")

    samples: int
    rms_uv: float
    worst_lead_rms_uv: float
    largest_uv: float

    def cells(self) -> list[str]:
        return [f"{self.rms_uv:.1f}", f"{self.worst_lead_rms_uv:.1f}", f"{self.largest_uv:.0f}"]


def pooled_error(errors: list[Error]) -> Error:
    counts = [error.samples for error in errors]
    return Error(
        sum(counts),
        float(np.sqrt(np.average([error.rms_uv**2 for error in errors], weights=counts))),
        max(error.worst_lead_rms_uv for error in errors),
        max(error.largest_uv for error in errors),
    )


@dataclass(frozen=True)
class Coded:
    blob: bytes
    size: Size
    errors_uv: Floats
    """A row per lead."""

    @property
    def error(self) -> Error:
        squares, largest = np.mean(self.errors_uv**2, axis=1), np.abs(self.errors_uv).max()
        return Error(self.size.samples, np.sqrt(squares.mean()), np.sqrt(squares.max()), largest)


def code(record: Record, target: str, options: Options | None = None) -> Coded:
    """Encodes, decodes, and holds the result against the target without the library's help."""
    blob = ecgcodecs.encode(record, target, options=options, verify=False, threads=1)
    original = samples_of(record)
    errors = samples_of(ecgcodecs.decode(blob, threads=1)) - original
    errors_uv = errors * 1000.0 / np.array([[lead.gain or 1.0] for lead in record.leads])
    signal = original - np.array([[lead.baseline] for lead in record.leads])
    if not meets(target, errors, errors_uv, signal):
        raise BrokenPromiseError(f"Record {record.name} does not meet {target} after decoding.")
    adc_bits = sum(len(lead) * (lead.bits or 16) for lead in record.leads)
    return Coded(blob, Size(len(blob), original.size, adc_bits), errors_uv)


def meets(target: str, errors: Ints, errors_uv: Floats, signal: Floats) -> bool:
    """For `diagnostic`, only the limits that need no beats."""
    kind, _, number = target.partition("=")
    largest, rms = np.abs(errors_uv).max(), np.sqrt(np.mean(errors_uv**2, axis=1)).max()
    if kind == "lossless":
        return not errors.any()
    if kind == "diagnostic":
        return bool(largest <= 50 and rms <= 10)
    if kind == "prd":
        allowed = float(number) / 100 * np.linalg.norm(signal, axis=1)
        return bool((np.linalg.norm(errors, axis=1) <= allowed).all())
    return bool({"max": largest, "rms": rms}[kind] <= float(number))
