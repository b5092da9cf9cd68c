"""The packet coder on samples that arrive a few at a time."""

from collections.abc import Iterable

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.beats.live import LiveDetector
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.bits import bit_position, start_reading
from ecgcodecs.methods.packets import Allow, Packet, PacketDecoder, PacketEncoder
from ecgcodecs.methods.realtime.coder import BeatReader, BeatWriter
from ecgcodecs.methods.realtime.segments import Block, Segmenter


class StreamEncoder(PacketEncoder):
    def __init__(self, leads: int, rate: float, keeps_baseline: bool, allow: Allow) -> None:
        self._allow = allow
        self._detector, self._segmenter = LiveDetector(leads, rate), Segmenter(rate)
        self._writer = BeatWriter(leads, rate, keeps_baseline)
        self._waiting = np.zeros((leads, 0), dtype=np.int64)
        self._received = 0
        waited = self._segmenter.longest + self._segmenter.lead_in
        self.delay_s = waited / rate + self._detector.delay_s

    def push(self, samples: Ints) -> list[Packet]:
        self._waiting = np.concatenate([self._waiting, samples], axis=1)
        self._received += samples.shape[1]
        self._segmenter.add(self._detector.push(samples))
        return self._send(self._segmenter.settled_blocks(self._detector.settled))

    def flush(self) -> list[Packet]:
        self._segmenter.add(self._detector.flush())
        return self._send(self._segmenter.last_blocks(self._received))

    def _send(self, blocks: Iterable[Block]) -> list[Packet]:
        packets = []
        for length, has_beat in blocks:
            samples, self._waiting = self._waiting[:, :length], self._waiting[:, length:]
            allowance = self._allow(samples)
            packets.append(self._writer.write(samples, has_beat, allowance))
        return packets


class StreamDecoder(PacketDecoder):
    def __init__(self, leads: int, rate: float) -> None:
        self._reader = BeatReader(leads, rate)

    def decode(self, payload: bytes) -> Ints:
        cursor, stream = start_reading(payload)
        decoded = self._reader.read(cursor, stream)
        in_range(bit_position(cursor) // 8, len(payload), len(payload))
        return decoded
