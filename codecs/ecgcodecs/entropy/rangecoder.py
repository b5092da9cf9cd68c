"""A range coder whose steps run in either direction, so that one model serves both.

Each `code_*` step takes the value when encoding, ignores it when decoding, and returns it either
way. All state fits signed 64-bit integers. A decoder reads zeros past the end of its bytes, and
an encoder stops storing at the end of its buffer, so no input can make a step leave its arrays.
"""

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.jit import inlined

PROBABILITY_BITS = 16
PROBABILITY_ONE = 1 << PROBABILITY_BITS

# When decoding, _LOW holds the code value less the interval's lower end.
_LOW, _RANGE, _POSITION, _DECODING = range(4)
_STATE_BYTES = 7
_TOP = 1 << 8 * _STATE_BYTES
_BOTTOM = _TOP >> 16


def start_encoding(capacity: int) -> tuple[Ints, Bytes]:
    """A coder and a buffer for it. Untouched pages of the buffer cost no memory."""
    return np.array([0, _TOP, 0, 0], dtype=np.int64), np.zeros(capacity + 16, dtype=np.uint8)


def finish_encoding(coder: Ints, stream: Bytes) -> bytes:
    """The shortest bytes that decode to what was coded."""
    low, width, position = (int(value) for value in coder[:_DECODING])
    if position + _STATE_BYTES > len(stream):
        raise OverflowError("the range coder's buffer is too small")
    spare_bits = width.bit_length() - 1
    value = (low + (1 << spare_bits) - 1) >> spare_bits << spare_bits
    written = int.from_bytes(stream[:position].tobytes(), "big")
    return (written * _TOP + value).to_bytes(position + _STATE_BYTES, "big").rstrip(b"\0")


def start_decoding(data: bytes) -> tuple[Ints, Bytes]:
    code = int.from_bytes(data[:_STATE_BYTES].ljust(_STATE_BYTES, b"\0"), "big")
    # A writable copy has the encoder's array type, so each kernel is compiled once.
    stream = np.frombuffer(bytearray(data), dtype=np.uint8)
    return np.array([code, _TOP, _STATE_BYTES, 1], dtype=np.int64), stream


@inlined
def is_decoding(coder: Ints) -> bool:
    return coder[_DECODING] != 0


@inlined
def bytes_written(coder: Ints) -> int:
    return coder[_POSITION]


@inlined
def _narrow(coder: Ints, stream: Bytes, offset: int, width: int) -> None:
    position = coder[_POSITION]
    if coder[_DECODING]:
        low = coder[_LOW] - offset
        while width < _BOTTOM:
            low <<= 16
            if position < len(stream):
                low |= np.int64(stream[position]) << 8
            if position + 1 < len(stream):
                low |= np.int64(stream[position + 1])
            position += 2
            width <<= 16
    else:
        low = coder[_LOW] + offset
        while width < _BOTTOM:
            if position + 1 < len(stream):
                if low >= _TOP:
                    carry = position - 1
                    while stream[carry] == 255:
                        stream[carry] = 0
                        carry -= 1
                    stream[carry] += 1
                stream[position] = (low >> 48) & 255
                stream[position + 1] = (low >> 40) & 255
            low = (low & (_BOTTOM - 1)) << 16
            position += 2
            width <<= 16
    coder[_LOW] = low
    coder[_RANGE] = width
    coder[_POSITION] = position


@inlined
def code_bit(coder: Ints, stream: Bytes, chance_of_one: int, bit: int) -> int:
    """One bit; 0 < chance_of_one < PROBABILITY_ONE."""
    split = (coder[_RANGE] >> PROBABILITY_BITS) * chance_of_one
    if coder[_DECODING]:
        bit = 1 if coder[_LOW] < split else 0
    _narrow(coder, stream, 0 if bit else split, split if bit else coder[_RANGE] - split)
    return bit


@inlined
def peek(coder: Ints, total_bits: int) -> int:
    """When decoding: the point below 2**total_bits that the next interval contains."""
    return min(coder[_LOW] // (coder[_RANGE] >> total_bits), (1 << total_bits) - 1)


@inlined
def code_interval(coder: Ints, stream: Bytes, start: int, stop: int, total_bits: int) -> None:
    """A symbol that owns `start` up to `stop` of 2**total_bits; total_bits <= 24."""
    unit = coder[_RANGE] >> total_bits
    width = unit * (stop - start)
    if stop == 1 << total_bits:
        # The last symbol takes the remainder, so that every code value lies in some interval.
        width = coder[_RANGE] - unit * start
    _narrow(coder, stream, unit * start, width)


@inlined
def code_raw(coder: Ints, stream: Bytes, bits: int, value: int) -> int:
    """A number below 2**bits, all equally likely; bits <= 62."""
    result = 0
    while bits > 0:
        count = min(bits, 16)
        bits -= count
        part = peek(coder, count) if coder[_DECODING] else (value >> bits) & ((1 << count) - 1)
        code_interval(coder, stream, part, part + 1, count)
        result |= part << bits
    return result
