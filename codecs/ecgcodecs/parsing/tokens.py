"""Many short pieces of text at once, and the patches that turn predicted pieces into real ones.

The byte layouts here are stored in .ecgz files and may never change.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecgcodecs.arrays import Bools, Bytes, Ints
from ecgcodecs.binary import Reader, all_in_range, in_range, sized, varint
from ecgcodecs.jit import loop


@dataclass(frozen=True, eq=False)
class Tokens:
    """Token i is data[starts[i]:ends[i]]. The arrays are contiguous, and `data` is read-only."""

    data: Bytes
    starts: Ints
    ends: Ints

    @classmethod
    def of(cls, texts: Iterable[bytes | str]) -> Self:
        parts = [text.encode() if isinstance(text, str) else text for text in texts]
        return cls.cut(b"".join(parts), np.fromiter(map(len, parts), np.int64, len(parts)))

    @classmethod
    def cut(cls, text: bytes, lengths: Ints) -> Self:
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(text, np.uint8), ends - lengths, ends)

    @classmethod
    def lines(cls, text: bytes) -> Self:
        """From text in which each token ends with a line feed."""
        data = np.frombuffer(text, np.uint8)
        ends = np.flatnonzero(data == ord("\n"))
        return cls(data, np.concatenate(([0], ends + 1))[:-1], ends)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> bytes:
        return self.data[self.starts[index] : self.ends[index]].tobytes()

    @property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    def take(self, which: Ints | Bools | slice) -> "Tokens":
        return Tokens(self.data, self.starts[which].copy(), self.ends[which].copy())

    def tolist(self) -> list[bytes]:
        text = self.data.tobytes()
        return [text[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]


def repeated(text: bytes, counts: Ints) -> Tokens:
    """Token i is the first counts[i] bytes of `text`."""
    return Tokens(np.frombuffer(text, np.uint8), np.zeros(len(counts), np.int64), counts)


def interleave(columns: Sequence[Tokens]) -> bytes:
    """The first token of each column, then the second of each, and so on."""
    widths = sum((column.lengths for column in columns), np.zeros(len(columns[0]), np.int64))
    out, places = np.empty(int(widths.sum()), np.uint8), np.cumsum(widths) - widths
    for column in columns:
        _scatter(column.data, column.starts, column.ends, out, places)
    return out.tobytes()


def shared_lengths(first: Tokens, second: Tokens) -> Ints:
    """How many leading bytes each pair of tokens has in common."""
    assert len(first) == len(second)
    shared = np.minimum(first.lengths, second.lengths)
    _compare(first.data, first.starts, second.data, second.starts, shared)
    return shared


def changes(tokens: Tokens) -> Ints:
    """The indices of the first token and of each that differs from the one before it."""
    earlier = Tokens(tokens.data, tokens.starts[:-1], tokens.ends[:-1])
    later = Tokens(tokens.data, tokens.starts[1:], tokens.ends[1:])
    differs = np.ones(len(tokens), bool)
    differs[1:] = shared_lengths(earlier, later) != np.maximum(earlier.lengths, later.lengths)
    return np.flatnonzero(differs)


def pack_planes(values: Ints) -> bytes:
    """For a general-purpose compressor: a width, then zigzag values as planes, low bytes first."""
    folded = ((values << 1) ^ (values >> 63)).astype("<u8")
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    return bytes([width]) + folded.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()


def read_planes(reader: Reader, count: int) -> Ints:
    width = in_range(reader.byte(), 0, 8)
    planes = np.zeros((count, 8), np.uint8)
    planes[:, :width] = np.frombuffer(reader.take(width * count), np.uint8).reshape(width, count).T
    folded = planes.view("<u8")[:, 0]
    return (folded >> np.uint64(1)).astype(np.int64) ^ -(folded & np.uint64(1)).astype(np.int64)


def pack_places(places: Ints) -> bytes:
    """Ascending indices: their count, then the distances between them less one."""
    return varint(len(places)) + pack_planes(np.diff(places, prepend=-1) - 1)


def read_places(reader: Reader, count: int) -> Ints:
    skips = all_in_range(read_planes(reader, reader.varint(0, count)), 0, count)
    return all_in_range(np.cumsum(skips + 1) - 1, 0, count - 1)


def pack_tokens(tokens: Tokens) -> bytes:
    return pack_planes(tokens.lengths) + sized(interleave([tokens]))


def read_tokens(reader: Reader, count: int) -> Tokens:
    lengths, text = read_planes(reader, count), reader.sized()
    in_range(int(all_in_range(lengths, 0, len(text)).sum()), len(text), len(text))
    return Tokens.cut(text, lengths)


def patches(predicted: Tokens, actual: Tokens) -> bytes:
    """Which tokens differ, how many bytes each loses at its end, and what it gets instead."""
    shared = shared_lengths(predicted, actual)
    wrong = np.flatnonzero((shared != predicted.lengths) | (shared != actual.lengths))
    tails = Tokens(actual.data, (actual.starts + shared)[wrong], actual.ends[wrong])
    dropped = (predicted.lengths - shared)[wrong]
    return pack_places(wrong) + pack_planes(dropped) + pack_tokens(tails)


def patched(predicted: Tokens, reader: Reader) -> Tokens:
    wrong = read_places(reader, len(predicted))
    dropped, tails = read_planes(reader, len(wrong)), read_tokens(reader, len(wrong))
    if not len(wrong):
        return predicted
    kept = predicted.lengths
    kept[wrong] -= all_in_range(dropped, 0, len(predicted.data))
    heads = Tokens(predicted.data, predicted.starts, predicted.starts + kept)
    all_in_range(kept, 0, len(predicted.data))
    starts, ends = np.zeros((2, len(kept)), np.int64)
    starts[wrong], ends[wrong] = tails.starts, tails.ends
    return Tokens.cut(interleave([heads, Tokens(tails.data, starts, ends)]), kept + ends - starts)


@loop
def _scatter(data: Bytes, starts: Ints, ends: Ints, out: Bytes, places: Ints) -> None:
    for index in range(len(starts)):
        place = places[index]
        for at in range(starts[index], ends[index]):
            out[place] = data[at]
            place += 1
        places[index] = place


@loop
def _compare(first: Bytes, starts: Ints, second: Bytes, others: Ints, shared: Ints) -> None:
    for index in range(len(shared)):
        same = 0
        while same < shared[index] and first[starts[index] + same] == second[others[index] + same]:
            same += 1
        shared[index] = same
