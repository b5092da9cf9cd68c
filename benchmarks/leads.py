"""What coding twelve leads together saves."""

import io
from pathlib import Path

import numpy as np

from benchmarks.measuring import code, for_each, in_microvolts
from benchmarks.tables import Figure
from ecgcodecs import Record
from ecgcodecs.container.frames import FrameReader, Kind


def chunk_bytes(blob: bytes) -> int:
    """The chunks' bodies: no header, index, framing or checksums."""
    frames = FrameReader(io.BytesIO(blob))
    return sum(len(frames.get(key) or b"") for key in frames if key.kind == Kind.CHUNK)


def _together_and_alone(header: Path) -> tuple[int, int]:
    def size(record: Record) -> int:
        return chunk_bytes(code(record, "rms=10").blob)

    record = in_microvolts(header)
    return size(record), sum(size(record.select([lead.name])) for lead in record.leads)


def run(records: int | None) -> list[Figure]:
    together, alone = np.sum(for_each("ptbxl", records, _together_and_alone), axis=0)
    measure = "`rms=10`, `ptbxl`, 12 leads together over each alone"
    return [Figure(measure, together / alone, 0.70, 0.5, decimals=3)]
