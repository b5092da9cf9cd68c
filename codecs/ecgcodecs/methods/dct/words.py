"""Quantiser indices as Huffman words, under a code that is made for them and stored."""

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader, sized, varint
from ecgcodecs.entropy import bits
from ecgcodecs.entropy.adaptive import bit_length, pack_integers, unpack_integers
from ecgcodecs.entropy.huffman import (
    LONGEST_WORD,
    HuffmanCode,
    code_word,
    huffman_code,
    word_lengths,
)
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.jit import inlined, loop

# Symbol 0 ends a segment. Symbol n, up to _RUNS, is a run of zeros whose length has n bits. Then
# come the size classes of indices, each positive and negative.
_END, _RUNS = 0, 14
_SINGLE_BITS = 4
_SINGLES = 1 << _SINGLE_BITS
"""A magnitude below this is a class of its own; larger ones share one for each bit length."""
_SYMBOLS = _RUNS + 1 + 2 * (_SINGLES - 1 + 58 - _SINGLE_BITS)


def pack_indices(indices: Ints, lengths: Ints, runs: bool) -> bytes:
    """Without `runs`, every index has its own word, as in the paper."""
    symbols, extras = np.empty_like(indices), np.empty_like(indices)
    count = _to_symbols(indices, lengths, runs, symbols, extras)
    frequencies = np.bincount(symbols[:count])
    code = huffman_code(word_lengths(frequencies))
    cursor, stream = bits.start_writing(count * (LONGEST_WORD + 58) // 8 + 1)
    _write(cursor, stream, code, symbols[:count], extras)
    table = varint(len(frequencies)) + sized(pack_integers(np.diff(code.lengths, prepend=0)))
    return table + sized(bits.finish_writing(cursor, stream))


def unpack_indices(reader: Reader, lengths: Ints) -> Ints:
    symbols = reader.varint(1, _SYMBOLS)
    code = huffman_code(np.cumsum(unpack_integers(reader.sized(), symbols)[0]))
    cursor, stream = bits.start_reading(reader.sized())
    indices = np.zeros(lengths.sum(), dtype=np.int64)
    if not _read(cursor, stream, code, lengths, indices):
        raise DamagedFileError("The .ecgz is damaged: its Huffman words do not fill a segment.")
    bits.finish_reading(cursor, stream)
    return indices


@inlined
def _extra_bits(symbol: int) -> int:
    """How many bits of a run's length or an index's magnitude follow the word."""
    if symbol <= _RUNS:
        return max(symbol - 1, 0)
    size_class = (symbol - _RUNS + 1) >> 1
    return size_class - _SINGLES + _SINGLE_BITS if size_class >= _SINGLES else 0


@loop
def _to_symbols(indices: Ints, lengths: Ints, runs: bool, symbols: Ints, extras: Ints) -> int:
    at = count = 0
    for length in lengths:
        stop = at + length
        while at < stop:
            size = abs(indices[at])
            if size:
                wide = _SINGLES - 1 + bit_length(size) - _SINGLE_BITS
                symbol = _RUNS + 2 * min(size, max(wide, _SINGLES - 1)) - (indices[at] > 0)
                at += 1
            else:
                size = 1
                while runs and at + size < stop and indices[at + size] == 0:
                    size += 1
                at += size
                symbol = _END if runs and at == stop else bit_length(size)
            symbols[count], extras[count] = symbol, size
            count += 1
    return count


@loop
def _write(cursor: Ints, stream: Bytes, code: HuffmanCode, symbols: Ints, extras: Ints) -> None:
    for at in range(len(symbols)):
        bits.code_bits(cursor, stream, code.lengths[symbols[at]], code.words[symbols[at]])
        bits.code_bits(cursor, stream, _extra_bits(symbols[at]), extras[at])


@loop
def _read(cursor: Ints, stream: Bytes, code: HuffmanCode, lengths: Ints, indices: Ints) -> bool:
    at = 0
    for length in lengths:
        stop = at + length
        while at < stop:
            symbol = code_word(cursor, stream, code, at)
            if symbol < 0:
                return False
            extra = _extra_bits(symbol)
            size = 1 << extra | bits.code_bits(cursor, stream, extra, at)
            if symbol <= _RUNS:
                at = stop if symbol == _END else at + size
            else:
                size = size if extra else (symbol - _RUNS + 1) >> 1
                indices[at] = size if (symbol - _RUNS) & 1 else -size
                at += 1
        if at > stop:
            return False
    return True
