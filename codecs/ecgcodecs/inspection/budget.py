"""Where the bytes of any .ecgz go, from its frames and the layers of its chunks."""

from collections import Counter
from dataclasses import dataclass
from typing import BinaryIO

from ecgcodecs.container.frames import FrameReader, Key, Kind, frame_size
from ecgcodecs.pipeline.chunks import HAS_MASK, split_body
from ecgcodecs.pipeline.reader import EcgzReader

MOST_READ_BYTES = 1 << 25
"""The chunks of a larger file are measured from the index, and so not split into layers."""
USES = ("samples", "repairs", "invalid", "envelope", "annotations", "header", "framing")

_USE_OF_KIND = {Kind.HEADER: "header", Kind.ENVELOPE: "envelope", Kind.ANNOTATIONS: "annotations"}


@dataclass(frozen=True)
class ChunkBytes:
    start_s: float
    end_s: float
    bytes: int
    """Of the whole frame."""
    bits_per_second: float
    """For each lead."""


@dataclass(frozen=True)
class TrackBytes:
    """Leads that are coded together, and so share their bytes."""

    leads: list[str]
    first_lead: int
    chunks: list[ChunkBytes]


@dataclass(frozen=True)
class Budget:
    uses: dict[str, int]
    """Those of USES that take any bytes. They add up to the file."""
    tracks: list[TrackBytes]
    splits_layers: bool
    """If not, `samples` includes `repairs` and `invalid`."""


def byte_budget(source: BinaryIO) -> Budget:
    reader = EcgzReader(source)
    lengths = FrameReader(source).body_lengths()
    splits_layers = reader.size <= MOST_READ_BYTES and not reader.codec.missing()
    uses: Counter[str] = Counter()
    for key, length in lengths.items():
        if key.kind == Kind.CHUNK and splits_layers:
            _, layers, payload = split_body(reader.chunk_body(key.stream, key.number))
            uses["samples"] += len(payload)
            for flag, layer in layers.items():
                uses["invalid" if flag == HAS_MASK else "repairs"] += len(layer)
        elif key.kind == Kind.CHUNK:
            uses["samples"] += length
        elif key.kind != Kind.INDEX:
            uses[_USE_OF_KIND[Kind(key.kind)]] += length
    uses["framing"] = reader.size - uses.total()
    used = {use: uses[use] for use in USES if uses[use]}
    return Budget(used, _tracks(reader, lengths), splits_layers)


def _tracks(reader: EcgzReader, lengths: dict[Key, int]) -> list[TrackBytes]:
    leads, tracks = reader.header.description.leads, reader.header.tracks
    groups = ["", *(f" ({name})" for name in reader.header.description.groups)]
    chunks: list[list[ChunkBytes]] = [[] for _ in tracks]
    for key in sorted(key for key in lengths if key.kind == Kind.CHUNK):
        track, size = tracks[key.stream], frame_size(key, lengths[key])
        start_s, end_s = (edge / leads[track.leads[0]].rate for edge in track.span(key.number))
        rate = 8 * size / (end_s - start_s) / len(track.leads)
        chunks[key.stream].append(ChunkBytes(start_s, end_s, size, rate))
    return [
        TrackBytes(
            [leads[n].name + groups[leads[n].group] for n in track.leads], track.leads[0], own
        )
        for track, own in zip(tracks, chunks, strict=True)
        if own
    ]
