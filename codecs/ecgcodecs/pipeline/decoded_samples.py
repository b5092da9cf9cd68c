"""Samples that are decoded when they are read, a few chunks at a time."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ecgcodecs import metering
from ecgcodecs.arrays import Ints
from ecgcodecs.container.frames import FrameReader, Key, Kind
from ecgcodecs.container.header import Track
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import Shape
from ecgcodecs.pipeline.chunks import decode_body
from ecgcodecs.pipeline.threads import map_in_order
from ecgcodecs.record import Lead, Samples
from ecgcodecs.record.samples import StoredSamples

MarksInBody = Callable[[bytes, Shape], Ints]
"""Reads sample numbers, such as R peaks, from a chunk without decoding it."""

_CACHED_SAMPLES = 1 << 22
_MOST_SALVAGED_LOSSES = 1 << 16


class ChunkCache:
    """Decodes chunks on several cores and keeps the latest, which other leads will want next."""

    def __init__(
        self, frames: FrameReader, tracks: list[Track], leads: Sequence[Lead], threads: int
    ) -> None:
        self._frames, self._tracks, self._leads, self._threads = frames, tracks, leads, threads
        self._decoded: OrderedDict[Key, Ints] = OrderedDict()
        self._marks: dict[tuple[MarksInBody, Key], Ints] = {}
        ahead = sum((threads + 1) * len(track.leads) * track.chunk_length for track in tracks)
        self._room = _CACHED_SAMPLES + min(ahead, threads * _CACHED_SAMPLES)
        self._fill: list[int] | None = None
        self._lock = threading.Lock()

    def sources(self) -> list[Samples]:
        found = {
            index: StoredSamples(track.length, partial(self._read, number, row))
            for number, track in enumerate(self._tracks)
            for row, index in enumerate(track.leads)
        }
        return [found[index] for index in sorted(found)]

    def marks(self, read: MarksInBody, number: int, start: int, stop: int) -> Ints:
        """The marks that a track stores from sample `start` up to `stop`."""
        chunks, known = self._tracks[number].chunks_in(start, stop), self._marks
        wanted = ((read, Key(Kind.CHUNK, number, chunk)) for chunk in chunks)
        # The track's other leads will ask for the same chunks next.
        self._marks = {w: known[w] if w in known else self._marks_in(*w) for w in wanted}
        marks = np.concatenate([np.zeros(0, dtype=np.int64), *self._marks.values()])
        return marks[(marks >= start) & (marks < stop)]

    def first_absent(self, start: float = 0, end: float = math.inf) -> str | None:
        """Where, within these seconds, the first chunk that the file lacks would have been."""
        for number, track in enumerate(self._tracks):
            lead = self._leads[track.leads[0]]
            for chunk in track.chunks_in(lead.index_at(start), lead.index_at(end)):
                if (key := Key(Kind.CHUNK, number, chunk)) not in self._frames:
                    return self._describe_loss(key)
        return None

    def find_losses(self) -> list[str]:
        """One sentence for each run of chunks that are missing or fail their checksum."""
        present = sum(1 for _ in self._frames)
        if sum(track.chunk_count for track in self._tracks) > present + _MOST_SALVAGED_LOSSES:
            raise DamagedFileError("The .ecgz is too damaged to salvage: it has almost no chunks.")
        losses = []
        for number, track in enumerate(self._tracks):
            keys = [Key(Kind.CHUNK, number, chunk) for chunk in range(track.chunk_count)]
            lost = np.array([self._frames.get(key) is None for key in keys], dtype=bool)
            edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2)
            losses += [self._describe_loss(keys[first], stop - 1) for first, stop in edges.tolist()]
        return losses

    def fill_losses_with(self, codes: list[int]) -> None:
        self._fill = codes

    def body(self, key: Key) -> bytes:
        body = self._frames.get(key)
        if body is None:
            raise DamagedFileError(self._describe_loss(key))
        return body

    def _marks_in(self, read: MarksInBody, key: Key) -> Ints:
        track, body = self._tracks[key.stream], self.body(key)
        start, stop = track.span(key.number)
        shape = Shape(len(track.leads), stop - start, self._leads[track.leads[0]].rate)
        return start + read(body, shape)

    def _describe_loss(self, key: Key, last_chunk: int | None = None) -> str:
        track = self._tracks[key.stream]
        start = track.span(key.number)[0]
        stop = track.span(key.number if last_chunk is None else last_chunk)[1]
        rate = self._leads[track.leads[0]].rate
        names = ", ".join(self._leads[index].name for index in track.leads)
        return (
            f"The .ecgz is damaged or cut off: the samples of {names} from {start / rate:.1f} s "
            f"to {stop / rate:.1f} s are missing or fail their checksum."
        )

    def _read(self, number: int, row: int, start: int, stop: int) -> Ints:
        track = self._tracks[number]
        parts = [np.zeros(0, dtype=np.int64)]
        chunks = track.chunks_in(start, stop)
        with self._lock:
            for chunk in chunks:
                offset = chunk * track.chunk_length
                samples = self._chunk(Key(Kind.CHUNK, number, chunk), chunks[-1])
                parts.append(samples[row, max(start - offset, 0) : stop - offset])
        return np.concatenate(parts)

    def _chunk(self, key: Key, last_needed: int) -> Ints:
        if key not in self._decoded:
            self._decode_from(key, last_needed)
        self._decoded.move_to_end(key)
        held = sum(samples.size for samples in self._decoded.values())
        while held > self._room or len(self._decoded) > 4096:
            held -= self._decoded.popitem(last=False)[1].size
        return self._decoded[key]

    def _decode_from(self, key: Key, last_needed: int) -> None:
        """One chunk per core. A reader that moves steadily on is also served ahead of need."""
        steady = key._replace(number=key.number - 1) in self._decoded
        last = self._tracks[key.stream].chunk_count - 1 if steady else last_needed
        numbers = range(key.number, min(key.number + self._threads - 1, last) + 1)
        keys = [k for n in numbers if (k := key._replace(number=n)) not in self._decoded]
        track = self._tracks[key.stream]
        spans = (track.span(wanted.number) for wanted in keys)
        metering.report(samples=len(track.leads) * sum(stop - start for start, stop in spans))
        bodies = [(wanted, self._frames.get(wanted)) for wanted in keys]
        outcomes = list(map_in_order(lambda pair: self._decode(*pair), bodies, len(keys)))
        for wanted, outcome in zip(keys, outcomes, strict=True):
            if not isinstance(outcome, DamagedFileError):
                self._decoded[wanted] = outcome
            elif wanted == key:
                raise outcome

    def _decode(self, key: Key, body: bytes | None) -> Ints | DamagedFileError:
        """Damage is returned, not raised: it must not fail a read that stops short of it."""
        track = self._tracks[key.stream]
        start, stop = track.span(key.number)
        if body is None:
            if self._fill is None:
                return DamagedFileError(self._describe_loss(key))
            codes = np.array([self._fill[index] for index in track.leads], dtype=np.int64)
            return np.repeat(codes[:, None], stop - start, axis=1)
        try:
            return decode_body(body, [self._leads[index] for index in track.leads], stop - start)
        except DamagedFileError as error:
            return error
