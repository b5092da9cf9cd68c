"""Codecs with packets of their own, and the two layers that a packet may carry besides."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, sized
from ecgcodecs.live.allowances import check_packet, error_limits
from ecgcodecs.live.framing import Body, Progress, overhead
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.live.runs import Run, Sent
from ecgcodecs.live.samples import Holder
from ecgcodecs.methods.packets import Allowance, Packet
from ecgcodecs.pipeline.chunks import Source, energies, settle
from ecgcodecs.pipeline.invalid import pack_mask, unpack_mask
from ecgcodecs.pipeline.limits import ChunkLimits
from ecgcodecs.pipeline.spans import Span, pack_spans, unpack_spans

_STEP_S = 0.5
"""Sizes are booked at these steps of the signal, so that the cutting of pushes cannot matter."""


class BeatDecoder:
    """From a refresh packet on."""

    def __init__(self, header: LiveHeader) -> None:
        decoder = header.decoder.packet_decoder(len(header.leads), header.rate)
        assert decoder is not None
        self._leads, self._decoder = header.leads, decoder

    def decode(self, body: Body) -> Ints:
        reader = Reader(body.data)
        mask, residual = (reader.sized(), reader.sized()) if body.has_layers else (b"", b"")
        samples = self._decoder.decode(reader.rest())
        if residual:
            corrections = unpack_spans(residual, *samples.shape)
            samples = settle(samples, self._leads, None) + corrections
        return settle(samples, self._leads, unpack_mask(mask, *samples.shape) if mask else None)


class BeatRun(Run):
    def __init__(self, header: LiveHeader, first: Progress) -> None:
        super().__init__(header, first)
        leads = len(header.leads)
        encoder = header.decoder.packet_encoder(leads, header.rate, header.options, self._allow)
        assert encoder is not None
        self.delay_s, self.least_samples = encoder.delay_s, header.refresh_samples
        self._encoder, self._decoder = encoder, BeatDecoder(header)
        self._holder, self._step = Holder(header.leads), math.ceil(_STEP_S * header.rate)
        self._samples = np.zeros((leads, 0), dtype=np.int64)
        self._pushed = self._allowed = 0
        self._booked = first.size
        self._asked: deque[tuple[Source, ChunkLimits]] = deque()

    def advance(self, samples: Ints, is_last: bool) -> Iterator[Sent]:
        self._samples = samples
        while self._pushed < samples.shape[1]:
            if self._pushed % self._step == 0:
                self._booked = self._now.size
            part = samples[:, self._pushed : (self._pushed // self._step + 1) * self._step]
            self._pushed += part.shape[1]
            yield from map(self._send, self._encoder.push(self._holder.fill(part)))
        if is_last:
            self._booked = self._now.size
            yield from map(self._send, self._encoder.flush())

    def _allow(self, filled: Ints) -> Allowance:
        start, length = self._allowed, filled.shape[1]
        self._allowed += length
        source = self._header.source(self._samples[:, start : start + length])
        limits = ChunkLimits() if self._budget else error_limits(self._header, source)
        self._asked.append((source, limits))
        if limits.energy is not None:
            return Allowance(energy=limits.energy.copy())
        assert self._budget is not None
        place = self._first.position + start
        granted = self._budget.grant(place, length, self._booked, is_refresh=not start)
        self._booked += granted
        room = granted - overhead(place, is_refresh=not start) - len(_layers(source, b""))
        return Allowance(bits=8 * max(room, 0))

    def _send(self, packet: Packet) -> Sent:
        source, limits = self._asked.popleft()
        layers = _layers(source, _residual(source, packet.decoded, limits))
        body = Body(layers + packet.payload, packet.is_refresh, bool(layers))
        if packet.is_refresh:
            self._decoder = BeatDecoder(self._header)
        check_packet(self._header, source, self._decoder.decode(body), limits)
        return self._seal(body, source.samples.shape[1])


def _layers(source: Source, residual: bytes) -> bytes:
    mask = b"" if source.invalid is None else pack_mask(source.invalid)
    return sized(mask) + sized(residual) if mask or residual else b""


def _residual(source: Source, decoded: Ints, limits: ChunkLimits) -> bytes:
    """Empty if the codec kept the limits by itself."""
    if limits.energy is None or limits.kept_by(errors := source.errors(decoded)):
        return b""
    length, allowed = errors.shape[1], limits.energy
    missed = np.flatnonzero(energies(errors) > allowed).tolist()
    spans = pack_spans([Span.fit(lead * length, errors[lead], allowed[lead]) for lead in missed])
    corrected = source.samples - errors + unpack_spans(spans, *errors.shape)
    if limits.kept_by(source.errors(corrected)):
        return spans
    # A correction landed on the invalid code and was moved off it.
    return pack_spans([Span.fit(lead * length, errors[lead], 0) for lead in missed])
