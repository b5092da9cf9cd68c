"""`effort=fast`: filters that the encoder fits once and stores, in place of ones that learn."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader, in_range
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, new_slots
from ecgcodecs.entropy.rangecoder import (
    bytes_written,
    finish_encoding,
    is_decoding,
    start_decoding,
    start_encoding,
)
from ecgcodecs.methods.predictive.derived import Formula, code_derived, find_formulas
from ecgcodecs.methods.predictive.fast_fit import Filters, fit_filters
from ecgcodecs.methods.predictive.fast_model import code_lead, new_changes
from ecgcodecs.methods.predictive.fast_strays import Strays, find_strays
from ecgcodecs.methods.predictive.lattice import Lattice, find_lattice

_HAS_LATTICE, _HAS_FORMULA, _HAS_STRAYS = 1, 2, 4


@dataclass(frozen=True)
class _Structure:
    """What is known of a lead before its samples are coded."""

    lattice: Lattice | None
    formula: Formula | None
    strays: Strays | None

    def pack(self) -> bytes:
        parts: dict[int, Lattice | Formula | Strays | None] = {
            _HAS_LATTICE: self.lattice,
            _HAS_FORMULA: self.formula,
            _HAS_STRAYS: self.strays,
        }
        flags = sum(flag for flag, part in parts.items() if part)
        return bytes([flags]) + b"".join(part.pack() for part in parts.values() if part)

    @classmethod
    def read(cls, reader: Reader, lead: int, length: int) -> "_Structure":
        flags = in_range(reader.byte(), 0, _HAS_LATTICE | _HAS_FORMULA | _HAS_STRAYS)
        lattice = Lattice.read(reader, length) if flags & _HAS_LATTICE else None
        formula = Formula.read(reader) if flags & _HAS_FORMULA else None
        if formula:
            in_range(max(formula.leads), 0, lead - 1)
        return cls(lattice, formula, Strays.read(reader, length) if flags & _HAS_STRAYS else None)


def encode_fast(points: Ints, tolerances: list[int], byte_limit: int) -> tuple[bytes, Ints] | None:
    """The payload and what it decodes to; None if it outgrows `byte_limit`.

    No sample of a lead is off by more than that lead's tolerance. `points` is left as it is.
    """
    points = np.array(points, dtype=np.int64, order="C")
    structures = _strip_structure(points, tolerances)
    head = b"".join(structure.pack() for structure in structures)
    # The buffer needs to hold only what will be kept: the coder stops storing at its end.
    room = max(min(byte_limit - len(head), 12 * points.size + 2048 * len(points)), 0)
    coder, stream = start_encoding(room + 16)
    if not _code(coder, stream, points, structures, tolerances, room + 8):
        return None
    payload = head + finish_encoding(coder, stream)
    return (payload, points) if len(payload) <= byte_limit else None


def decode_fast(data: bytes, leads: int, length: int, tolerances: list[int]) -> Ints:
    """The caller has bounded everything but `data`."""
    reader = Reader(data)
    structures = [_Structure.read(reader, lead, length) for lead in range(leads)]
    points = np.zeros((leads, length), dtype=np.int64)
    _code(*start_decoding(reader.rest()), points, structures, tolerances, 2**62)
    return points


def _strip_structure(points: Ints, tolerances: list[int]) -> list[_Structure]:
    """Turns the samples of each lead that has a lattice into its points, in place."""
    found = []
    for row, tolerance in zip(points, tolerances, strict=True):
        if strays := None if tolerance else find_strays(row):
            row[strays.at] -= strays.excess
        if lattice := find_lattice(row, 2 * tolerance + 1):
            row[:] = lattice.to_points(row)
        found.append((lattice, strays))
    formulas = find_formulas(points)
    return [
        _Structure(lattice, formulas.get(lead), strays)
        for lead, (lattice, strays) in enumerate(found)
    ]


def _code(
    coder: Ints,
    stream: Bytes,
    points: Ints,
    structures: list[_Structure],
    tolerances: list[int],
    byte_limit: int,
) -> bool:
    """Either direction. Leaves the decoded samples in `points`, unless it passes the limit."""
    length = points.shape[1]
    changes = new_changes(len(points), length)
    surprises, roundings = np.ones(length + 1), np.zeros(length, dtype=np.int64)
    slots = new_slots(INTEGER_SLOTS)
    filtered = 0
    for row, structure, allowed in zip(points, structures, tolerances, strict=True):
        tolerance = 0 if structure.lattice else int(allowed)
        if structure.formula:
            quarters = structure.formula.quarters(points)
            code_derived(coder, stream, row, quarters, tolerance, roundings)
        else:
            if is_decoding(coder):
                filters = Filters.blank(filtered)
            else:
                filters = fit_filters(row, tolerance, changes, filtered)
            taps, thresholds = filters.coded(coder, stream).for_kernel()
            code_lead(
                coder, stream, slots, row, tolerance, taps, thresholds, changes, filtered, surprises
            )
            filtered += 1
        if bytes_written(coder) > byte_limit:
            return False
    for row, structure in zip(points, structures, strict=True):
        if structure.lattice:
            row[:] = structure.lattice.to_samples(row)
        if structure.strays:
            row[structure.strays.at] += structure.strays.excess
    return True
