"""Plain bit fields, highest bit first. As in the range coder, each step runs in either direction.

A reader gets zeros past the end of its bytes and a writer stops storing there, so no input can
make a step leave its arrays. `finish_reading` and `finish_writing` report that afterwards.
"""

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.entropy.adaptive import bit_length
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.jit import inlined, loop

_POSITION, _READING = range(2)
_LONGEST_PREFIX = 48


def start_writing(capacity_bytes: int) -> tuple[Ints, Bytes]:
    return np.zeros(2, dtype=np.int64), np.zeros(capacity_bytes, dtype=np.uint8)


def finish_writing(cursor: Ints, stream: Bytes) -> bytes:
    """What was written, padded with zeros to a whole byte."""
    if cursor[_POSITION] > 8 * len(stream):
        raise OverflowError("the bit writer's buffer is too small")
    return stream[: (cursor[_POSITION] + 7) // 8].tobytes()


def start_reading(data: bytes) -> tuple[Ints, Bytes]:
    return np.array([0, 1], dtype=np.int64), np.frombuffer(bytearray(data), dtype=np.uint8)


def finish_reading(cursor: Ints, stream: Bytes) -> None:
    if cursor[_POSITION] > 8 * len(stream):
        raise DamagedFileError("The .ecgz is damaged: a bit field runs past the end of its block.")


@inlined
def is_reading(cursor: Ints) -> bool:
    return cursor[_READING] != 0


@inlined
def bit_position(cursor: Ints) -> int:
    return cursor[_POSITION]


@loop
def code_bits(cursor: Ints, stream: Bytes, count: int, value: int) -> int:
    """The lowest `count` bits of `value`; count <= 62."""
    result = 0
    while count > 0:
        index, used = cursor[_POSITION] >> 3, cursor[_POSITION] & 7
        taken = min(count, 8 - used)
        count -= taken
        mask, shift = (1 << taken) - 1, 8 - used - taken
        part = 0 if cursor[_READING] else (value >> count) & mask
        if index < len(stream):
            if cursor[_READING]:
                part = (np.int64(stream[index]) >> shift) & mask
            else:
                stream[index] = np.int64(stream[index]) | part << shift
        result |= part << count
        cursor[_POSITION] += taken
    return result


@loop
def code_exp_golomb(cursor: Ints, stream: Bytes, value: int) -> int:
    """A number from 0 to below 2**48: as many zeros as value + 1 has further bits, then those."""
    further = 0 if cursor[_READING] else bit_length(value + 1) - 1
    zeros = 0
    while zeros < _LONGEST_PREFIX and not code_bits(cursor, stream, 1, int(zeros == further)):
        zeros += 1
    return (1 << zeros | code_bits(cursor, stream, zeros, value + 1)) - 1
