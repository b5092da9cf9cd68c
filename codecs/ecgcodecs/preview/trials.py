"""Codes a record, or pieces that stand for it, at one setting."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import UnreachableTargetError, UsageError
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.decoding import decode
from ecgcodecs.pipeline.description import info
from ecgcodecs.pipeline.encoding import encode
from ecgcodecs.pipeline.limits import byte_budget
from ecgcodecs.preview import excerpts
from ecgcodecs.record import Record, Samples
from ecgcodecs.record.survey import lead_seconds
from ecgcodecs.targets import Target

_WHOLE_UP_TO = 1.5
"""Times the length of the pieces. Up to there, coding all of a record is no more work."""
_SHORT_SHARE = 0.25
_LEARNING = {"transform": 0.06, "codebook": 0.05}
"""A codec that learns as it goes: the exponent by which length lowers its cost per second."""
_MARGIN_S = 1.0
_SETTINGS_HELD = 32


@dataclass(frozen=True)
class Size:
    bytes: int
    basis: Literal["exact", "estimate", "limit", "copy"]
    """A `limit` is the target's own; a `copy` is the lossless one that the archive holds."""


class Trials:
    """Holds a bounded part of a record in memory, and remembers the settings that were tried."""

    def __init__(self, record: Record) -> None:
        self._duration = record.duration
        self.is_whole = record.duration <= _WHOLE_UP_TO * excerpts.affordable_s(record)
        self._whole_blob = lru_cache(_SETTINGS_HELD)(self._encode_whole)
        self._estimate = lru_cache(_SETTINGS_HELD)(self._extrapolate)
        if self.is_whole:
            self._long = self._short = record.loaded()
            return
        pieces = excerpts.typical_pieces(record)
        self._long = excerpts.spliced(pieces)
        self._short = excerpts.spliced([p.between(0, _SHORT_SHARE * p.duration) for p in pieces])
        empty = replace(
            record, leads=tuple(lead.slice(0, min(len(lead), 1)) for lead in record.leads)
        )
        self._header_bytes = len(_encode(excerpts.bare(empty), Target("lossless"), "auto"))
        self._extra_bytes = len(_encode(empty, Target("lossless"), "auto")) - self._header_bytes

    def size(self, record: Record, target: Target, codec: str) -> Size:
        """Of the whole record's .ecgz."""
        if self.is_whole:
            return Size(len(self._whole_blob(target, codec)), "exact")
        if target.limits_size:
            return Size(byte_budget(target, record), "limit")
        return Size(self._estimate(target, codec), "estimate")

    @contextmanager
    def estimating(self, target: Target, codec: str) -> Iterator[None]:
        """Works on the size in another thread meanwhile. `size` then finds it, or its error."""
        with ThreadPoolExecutor(1) as beside:
            if not self.is_whole and not target.limits_size:
                beside.submit(self._estimate, target, codec)
            yield

    def decoded(
        self, record: Record, target: Target, codec: str, start: float, end: float
    ) -> Record:
        """`record`, as it comes back from the codec at least from `start` to `end`."""
        if self.is_whole:
            return decode(self._whole_blob(target, codec), threads=1)
        # Alone, a strip would have no beats to learn from, and set its own PRD and budget.
        of_whole_record = target.limits_size or target.kind in ("prd", "prdn")
        context = self._long if of_whole_record else self._short
        first = max(start - _MARGIN_S, 0)
        excerpt = excerpts.spliced([context, record.between(first, end + _MARGIN_S)])
        try:
            blob = _encode(excerpt, self._share_of(target, record, excerpt), codec)
        except UnreachableTargetError:
            raise UsageError(
                f"{target} leaves too few bytes for a strip to be shown. The whole record may "
                "still meet it; if not, its job names the nearest target that can be met."
            ) from None
        coded = decode(blob, threads=1).leads
        patched = [
            _Patched(lead.samples, lead.index_at(first), after.read(len(before), len(after)))
            for lead, before, after in zip(record.leads, context.leads, coded, strict=True)
        ]
        return replace(record, groups=()).with_samples(patched)

    def _encode_whole(self, target: Target, codec: str) -> bytes:
        return _encode(self._long, target, codec)

    def _extrapolate(self, target: Target, codec: str) -> int:
        """What both codings pay, for the header, the templates and the joins, cancels out."""
        blob = _encode(self._long, target, codec)
        long, short = self._long.duration, self._short.duration
        per_second = max(len(blob) - len(_encode(self._short, target, codec)), 0) / (long - short)
        used = CODECS[info(blob)["codec"]]
        # Each chunk starts afresh.
        samples = self._duration * excerpts.samples_a_second(self._long)
        chunks = math.ceil(samples / used.chunk_samples)
        chunk_s = self._duration / chunks
        per_second *= (long / chunk_s) ** _LEARNING.get(used.name, 0)
        per_chunk = len(blob) - self._header_bytes + per_second * (chunk_s - long)
        return round(self._header_bytes + self._extra_bytes + chunks * per_chunk)

    def _share_of(self, target: Target, record: Record, excerpt: Record) -> Target:
        """A limit on the size, as it falls to the excerpt, which has a header of its own."""
        if not target.limits_size:
            return target
        for_samples = byte_budget(target, record) - self._header_bytes - self._extra_bytes
        share = max(for_samples, 0) * excerpt.duration / self._duration
        return Target("bps", 8 * (share + self._header_bytes) / lead_seconds(excerpt))


def _encode(record: Record, target: Target, codec: str) -> bytes:
    return encode(record, target, codec, verify=False, threads=1)


@dataclass(frozen=True)
class _Patched:
    """`whole`, with `values` in its place from sample `first` on."""

    whole: Samples
    first: int
    values: Ints

    def __len__(self) -> int:
        return len(self.whole)

    def read(self, start: int, stop: int) -> Ints:
        samples = self.whole.read(start, stop).copy()
        low, high = max(start, self.first), min(stop, self.first + len(self.values))
        if low < high:
            samples[low - start : high - start] = self.values[low - self.first : high - self.first]
        return samples
