"""Reads signal files block by block, and presents their signals as leads' samples."""

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb import flac
from ecgcodecs.formats.wfdb.header import MAX_FRAME_SAMPLES, Signal
from ecgcodecs.formats.wfdb.storage import (
    DIFFERENCES,
    FLAC_BITS,
    STORAGES,
    Values,
    frames_per_block,
    invalid_marker,
)
from ecgcodecs.parsing.files import read_exactly, size_of
from ecgcodecs.record.repeats import MOST_REPEATS, Repeat

_CACHED_BYTES = 32 << 20


class SignalFile:
    """The frames that one header places in one file."""

    def __init__(self, path: Path, signals: Sequence[Signal], source: str) -> None:
        self.path = path
        self.signals = signals
        self.source = source
        self.format = signals[0].format
        self.offset = signals[0].offset
        self.width = sum(signal.per_frame for signal in signals)
        self.block_frames = frames_per_block(self.width)
        self.frames = 0
        # For differences: each signal's value before each block. `scan` fills this in.
        self._levels = [[signal.first_value for signal in signals]]
        if any(signal.format != self.format for signal in signals):
            raise FormatError(f"{source} gives the signals in {path.name} different formats.")
        # Writers may state the offset on a file's first signal only.
        if any(signal.offset not in (0, self.offset) for signal in signals):
            raise FormatError(f"{source} gives the signals in {path.name} different byte offsets.")
        if self.width > MAX_FRAME_SAMPLES:
            raise FormatError(
                f"{source} puts {self.width:,} samples in a frame; "
                f"the limit is {MAX_FRAME_SAMPLES:,}."
            )

    def frames_present(self) -> int:
        if self.format in FLAC_BITS:
            return flac.frames_in(self.path, self.signals)
        size = max(size_of(self.path) - self.offset, 0)
        return STORAGES[self.format].samples_in(size) // self.width

    def scan(self, frames: int) -> list[int]:
        """Takes the file to hold `frames`, and sums each signal. Comes before any other reading."""
        self._require(frames)
        self.frames = frames
        sums = [0] * len(self.signals)
        for number in range(-(-frames // self.block_frames)):
            block = self.block(number)
            sums = [
                total + int(v.sum(dtype=np.int64)) for total, v in zip(sums, block, strict=True)
            ]
            if self.format == DIFFERENCES:
                self._levels.append([int(values[-1]) for values in block])
        return sums

    def block(self, number: int) -> list[Values]:
        """Each signal's samples, as stored."""
        first = number * self.block_frames
        count = min(self.block_frames, self.frames - first)
        if self.format in FLAC_BITS:
            return flac.read_frames(self.path, self.signals, first, count)
        storage = STORAGES[self.format]
        start = self.offset + storage.bytes_for(first * self.width)
        data = read_exactly(self.path, start, storage.bytes_for(count * self.width))
        frames = storage.unpack(data, count * self.width).reshape(count, self.width)
        block, column = [], 0
        for signal in self.signals:
            block.append(frames[:, column : column + signal.per_frame].flatten())
            column += signal.per_frame
        if self.format == DIFFERENCES:
            return list(map(self._accumulate, block, self._levels[number]))
        return block

    def _accumulate(self, steps: Values, level: int) -> Values:
        values = np.cumsum(steps, dtype=np.int64)
        if not -(2**31) < level + int(values.min()) <= level + int(values.max()) < 2**31:
            raise FormatError(f"The differences in {self.path.name} add up to more than 32 bits.")
        return (values + level).astype(np.int32)

    def _require(self, frames: int) -> None:
        present = self.frames_present()
        if present >= frames:
            return
        if self.format in FLAC_BITS:
            sizes = f"{present:,} frames, and {self.source} declares {frames:,}"
        else:
            needed = self.offset + STORAGES[self.format].bytes_for(frames * self.width)
            sizes = (
                f"{size_of(self.path):,} bytes, and the {frames:,} frames "
                f"that {self.source} declares need {needed:,}"
            )
        raise FormatError(f"{self.path.name} is too short: it has {sizes}.")


class BlockCache:
    """A record's latest blocks, so that its leads do not each unpack the same frames."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[tuple[SignalFile, int], list[Values]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, file: SignalFile, number: int) -> list[Values]:
        key = (file, number)
        with self._lock:
            if key in self._blocks:
                self._blocks.move_to_end(key)
                return self._blocks[key]
        block = file.block(number)
        with self._lock:
            if key not in self._blocks:
                self._blocks[key] = block
                self._bytes += sum(values.nbytes for values in block)
            while self._bytes > _CACHED_BYTES:
                self._bytes -= sum(values.nbytes for values in self._blocks.popitem(last=False)[1])
        return block


@dataclass(frozen=True)
class Stretch:
    """The part of a lead that one signal of one file supplies."""

    file: SignalFile
    column: int
    first_frame: int

    @property
    def signal(self) -> Signal:
        return self.file.signals[self.column]

    @property
    def start(self) -> int:
        return self.first_frame * self.signal.per_frame

    @property
    def stop(self) -> int:
        return self.start + max(self.file.frames - self.signal.skew, 0) * self.signal.per_frame

    @property
    def origin(self) -> Hashable:
        """Stretches of one origin begin with the same samples."""
        file, signal = self.file, self.signal
        place = sum(other.per_frame for other in file.signals[: self.column])
        level = signal.first_value if file.format == DIFFERENCES else 0
        return file.path, file.offset, file.format, file.width, place, signal.skew, level

    def pieces(self, start: int, stop: int, cache: BlockCache) -> Iterator[tuple[int, Values]]:
        """What this stretch holds of the lead's `start` to `stop`, and where each piece goes."""
        shift = self.signal.skew * self.signal.per_frame - self.start
        per_block = self.file.block_frames * self.signal.per_frame
        position, stop = max(start, self.start), min(stop, self.stop)
        while position < stop:
            number, skip = divmod(position + shift, per_block)
            values = cache.get(self.file, number)[self.column][skip : skip + stop - position]
            yield position, values
            position += len(values)


class LeadSamples:
    """Stretches in order. Whatever none of them covers is invalid."""

    def __init__(self, stretches: Sequence[Stretch], length: int, cache: BlockCache) -> None:
        self._stretches = stretches
        self._starts = [stretch.start for stretch in stretches]
        self._length = length
        self._cache = cache
        self._complete = sum(stretch.stop - stretch.start for stretch in stretches) == length
        self.invalid_code = self._choose_invalid_code()

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> Ints:
        out = np.empty(stop - start, np.int64)
        if self.invalid_code is not None and not self._complete:
            out[:] = self.invalid_code
        for index in range(max(bisect_right(self._starts, start) - 1, 0), len(self._starts)):
            stretch = self._stretches[index]
            if stretch.start >= stop:
                break
            marker = invalid_marker(stretch.file.format)
            for position, values in stretch.pieces(start, stop, self._cache):
                target = out[position - start : position - start + len(values)]
                target[:] = values
                if self.invalid_code is not None and marker not in (None, self.invalid_code):
                    target[values == marker] = self.invalid_code
        return out

    def repeats(self) -> list[Repeat]:
        """Where a segment reads what an earlier one has read."""
        firsts: dict[Hashable, Stretch] = {}
        found = []
        for stretch in self._stretches if len(self._stretches) > 1 else ():
            first = firsts.setdefault(stretch.origin, stretch)
            length = min(stretch.stop - stretch.start, first.stop - first.start)
            if first is not stretch and length:
                found.append(Repeat(stretch.start, length, first.start))
        return found[:MOST_REPEATS]

    def _choose_invalid_code(self) -> int | None:
        """The widest format's marker, which no valid sample of any segment can equal."""
        markers = {invalid_marker(stretch.file.format) for stretch in self._stretches}
        if markers == {None} and self._complete:
            return None
        return min((marker or -(2**31) for marker in markers), default=-(2**15))
