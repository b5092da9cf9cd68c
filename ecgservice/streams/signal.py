"""A stream's leads and raw samples, between their rows and the library."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ecgcodecs import ArraySamples, DamagedFileError, Lead
from ecgcodecs.hosting import Ints
from ecgservice.archive.models import Part
from ecgservice.archive.storage import damage
from ecgservice.streams.errors import BlocksGoneError
from ecgservice.streams.models import Block, Stream, StreamState

SAMPLE = np.dtype("<i4")
_BLOCKS_AT_ONCE = 50


def leads_of(described: Sequence[Mapping[str, Any]], rate: float) -> list[Lead]:
    return [Lead(rate=rate, samples=ArraySamples([]), **lead) for lead in described]


def error_scales(stream: Stream) -> tuple[str, list[float | None]]:
    """The unit of a stream's errors, and what an ADC step of each lead is in it, if known."""
    leads = leads_of(stream.leads, stream.rate)
    steps_uv = [lead.microvolts_per_step(lead.calibrations[0]) for lead in leads]
    return ("µV", steps_uv) if any(steps_uv) else ("ADC steps", [1.0] * len(leads))


def worst_errors(
    sums: Sequence[Sequence[float]], scales: Sequence[float | None]
) -> tuple[float | None, float | None]:
    """The highest RMS and largest error of any lead, from sums like `Stream.error_sums`."""
    errors = [
        (scale * math.sqrt(squares / count), scale * largest)
        for (count, squares, largest), scale in zip(sums, scales, strict=True)
        if count and scale
    ]
    return max((rms for rms, _ in errors), default=None), max((e for _, e in errors), default=None)


def pack(samples: Ints) -> bytes:
    """Frame after frame, so that blocks put end to end are the whole signal."""
    return samples.T.astype(SAMPLE).tobytes()


def unpack(data: bytes, leads: int) -> Ints:
    return np.frombuffer(data, SAMPLE).reshape(-1, leads).T.astype(np.int64)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def reading_state(stream: Stream) -> Iterator[None]:
    """Surrounds the parsing of a stream's header or checkpoint, each of which has a CRC-32."""
    try:
        yield
    except DamagedFileError:
        raise damage.record(Part.STREAM, stream, "has a bad header or checkpoint") from None


def raw_blocks(stream: Stream, start: int = 0) -> Iterator[bytes]:
    """The packed samples from `start` to `stream.received_samples`, each block checked."""
    frame_bytes = SAMPLE.itemsize * len(stream.leads)
    blocks = Block.objects.filter(stream=stream, stop__lte=stream.received_samples).order_by("stop")
    while start < stream.received_samples:
        some = blocks.filter(stop__gt=start).values_list("stop", "data", "sha256")
        for stop, stored, sha256 in list(some[:_BLOCKS_AT_ONCE]) or [(start, b"", "")]:
            data, wanted = bytes(stored), (stop - start) * frame_bytes
            if digest(data) != sha256 or len(data) < wanted:
                raise _lost_block(stream, start)
            yield data[-wanted:]
            start = stop


def _lost_block(stream: Stream, start: int) -> Exception:
    if not Stream.objects.filter(id=stream.id).exclude(state=StreamState.CLOSED).exists():
        return BlocksGoneError()
    return damage.record(Part.STREAM, stream, f"has a bad or missing block at sample {start}")
