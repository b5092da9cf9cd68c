"""One packet for each period. A refresh packet starts with the header, and empties the codebook."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.beats.live import LiveDetector
from ecgcodecs.entropy.bits import finish_writing, start_reading, start_writing
from ecgcodecs.methods.codebook.beat_coder import Analyser, Beat, BeatCoder
from ecgcodecs.methods.codebook.periods import Cutter, Period, Timing
from ecgcodecs.methods.packets import Allow, Packet, PacketDecoder, PacketEncoder

_LOG_ERRORS = (-4.0, 40.0)
"""The range of the RMS error, in octaves of an ADC step, over which a packet is fitted to size."""
_BISECTIONS = 10


class BeatPacketEncoder(PacketEncoder):
    def __init__(self, leads: int, rate: float, threshold: float, drifts: bool, allow: Allow):
        self._timing, self._drifts = Timing.at(rate), drifts
        self._allow = allow
        self._detector, self._cutter = LiveDetector(leads, rate), Cutter(self._timing)
        self._waiting, self._received = np.zeros((leads, 0), dtype=np.int64), 0
        waits = self._timing.longest + self._timing.before_peak
        self.delay_s = waits / rate + self._detector.delay_s
        self._analyser = Analyser(leads, self._timing, threshold, drifts)
        self._coder: BeatCoder | None = None

    def push(self, samples: Ints) -> list[Packet]:
        self._waiting = np.hstack([self._waiting, samples])
        self._received += samples.shape[1]
        peaks = self._detector.push(samples).tolist()
        return self._send(self._cutter.push(peaks, self._detector.settled))

    def flush(self) -> list[Packet]:
        return self._send(self._cutter.finish(self._detector.flush().tolist(), self._received))

    def _send(self, periods: Iterable[Period]) -> list[Packet]:
        packets = []
        for period in periods:
            samples, self._waiting = np.hsplit(self._waiting, [period.length])
            allowance = self._allow(samples)
            beat = self._analyser.analyse(period, samples)
            if allowance.energy is not None:
                energies = allowance.energy.astype(np.float64).tolist()
                packet, self._coder = self._try(beat, energies, is_limit=True)
            else:
                packet, self._coder = self._fit(beat, allowance.bits or 0)
            packets.append(packet)
        return packets

    def _fit(self, beat: Beat, bits: int) -> tuple[Packet, BeatCoder]:
        """The finest packet within `bits`, or else the smallest there is."""

        def at(log_error: float) -> tuple[Packet, BeatCoder]:
            energy = math.pow(4, log_error) * beat.period.length
            return self._try(beat, [energy] * len(beat.samples), is_limit=False)

        fine, coarse = _LOG_ERRORS
        best = at(coarse)
        for _ in range(_BISECTIONS):
            middle = (fine + coarse) / 2
            tried = at(middle)
            if 8 * len(tried[0].payload) <= bits:
                best, coarse = tried, middle
            else:
                fine = middle
        return best

    def _try(
        self, beat: Beat, energies: Sequence[float], is_limit: bool
    ) -> tuple[Packet, BeatCoder]:
        """A packet, and the coder as sending it would leave it."""
        cursor, stream = start_writing(beat.most_bytes)
        if self._coder is None:
            coder = BeatCoder.write_header(cursor, stream, self._timing, self._drifts, beat.samples)
        else:
            coder = self._coder.copy()
        decoded = coder.write(cursor, stream, beat, energies, is_limit)
        return Packet(finish_writing(cursor, stream), decoded, self._coder is None), coder


class BeatPacketDecoder(PacketDecoder):
    def __init__(self, leads: int, rate: float) -> None:
        self._leads, self._timing = leads, Timing.at(rate)
        self._coder: BeatCoder | None = None

    def decode(self, payload: bytes) -> Ints:
        cursor, stream = start_reading(payload)
        if self._coder is None:
            self._coder = BeatCoder.read_header(cursor, stream, self._timing, self._leads)
        return self._coder.decode(*self._coder.read(cursor, stream))
