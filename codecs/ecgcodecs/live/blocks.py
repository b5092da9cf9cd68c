"""Any codec, live: each packet is one chunk, of a fixed time or of a buffer of beats."""

from collections.abc import Iterator

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.beats.live import LiveDetector
from ecgcodecs.binary import Reader, varint
from ecgcodecs.container.header import MOST_CHUNK_SAMPLES
from ecgcodecs.live.allowances import check_packet, error_limits
from ecgcodecs.live.framing import Body, Progress, overhead
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.live.runs import Run, Sent
from ecgcodecs.live.samples import Holder
from ecgcodecs.methods.image.options import BUFFER
from ecgcodecs.pipeline.chunks import decode_body
from ecgcodecs.pipeline.error_search import meet_error
from ecgcodecs.pipeline.limits import ChunkLimits
from ecgcodecs.pipeline.size_search import SizeSearch, step_weights

_OWN_BEAT_S = 0.15
"""A peak this close to a buffer's start is the one at which the last buffer was cut."""
_SEARCH_S = 5


def decode_block(header: LiveHeader, body: Body) -> Ints:
    reader = Reader(body.data)
    length = reader.varint(1, min(header.refresh_samples, MOST_CHUNK_SAMPLES // len(header.leads)))
    return decode_body(reader.rest(), header.leads, length)


class BlockRun(Run):
    least_samples = 1

    def __init__(self, header: LiveHeader, first: Progress) -> None:
        super().__init__(header, first)
        self._longest = min(header.refresh_samples, header.codec.chunk_samples // len(header.leads))
        self.delay_s = self._longest / header.rate
        self._options, self._buffer = header.options, None
        if BUFFER.name in header.options:
            self._buffer = _Buffer(header)
            # One image, even where the codec finds a few more beats than were counted here.
            self._options = {**header.options, BUFFER.name: BUFFER.maximum}

    def advance(self, samples: Ints, is_last: bool) -> Iterator[Sent]:
        samples = samples[:, : self._longest]
        if self._buffer and (length := self._buffer.full_at(samples)):
            yield self._send(samples[:, :length])
        elif samples.shape[1] == self._longest or (is_last and samples.shape[1]):
            yield self._send(samples)

    def _send(self, samples: Ints) -> Sent:
        header, length = self._header, samples.shape[1]
        source, head = header.source(np.ascontiguousarray(samples)), varint(length)
        encoder = header.codec.prepare(source.chunk, header.target, self._options)
        if self._budget:
            start, limits = self._now.position, ChunkLimits()
            room = self._budget.grant(start, length, self._now.size, is_refresh=True)
            room -= overhead(start, is_refresh=True) + len(head)
            search = SizeSearch(header.codec, encoder, source, step_weights(source.leads))
            chunk = search.fit(max(room, 1))
        else:
            limits = error_limits(header, source)
            chunk = source.smaller_of_stored_and(meet_error(header.codec, encoder, source, limits))
        body = Body(head + chunk, is_refresh=True)
        check_packet(header, source, decode_block(header, body), limits)
        return self._seal(body, length)


class _Buffer:
    """Counts beats until there are enough for an image."""

    def __init__(self, header: LiveHeader) -> None:
        self._header, self._beats = header, int(header.options[BUFFER.name])
        self._detector = LiveDetector(len(header.leads), header.rate)
        self._holder = Holder(header.leads)
        self._peaks: list[int] = []
        self._searched = 0

    def full_at(self, samples: Ints) -> int | None:
        rate = self._header.rate
        while len(self._peaks) < self._beats and self._searched < samples.shape[1]:
            part = samples[:, self._searched : self._searched + int(_SEARCH_S * rate)]
            self._searched += part.shape[1]
            peaks = self._detector.push(self._holder.fill(part)).tolist()
            self._peaks += [peak for peak in peaks if peak > _OWN_BEAT_S * rate]
        return self._peaks[self._beats - 1] if len(self._peaks) >= self._beats else None
