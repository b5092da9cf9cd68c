"""Canonical Huffman codes. A code is stored, or built in, as the length of each symbol's word."""

import heapq
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.bits import code_bits, is_reading
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.jit import loop

LONGEST_WORD = 24


class HuffmanCode(NamedTuple):
    lengths: Ints
    """For each symbol; 0 if it never comes."""
    words: Ints
    in_order: Ints
    """The symbols that come, by their words."""
    counts: Ints
    """The number of words of each length."""


def word_lengths(frequencies: Ints | Floats) -> Ints:
    """Huffman's lengths, flattened until none passes LONGEST_WORD. A lone symbol gets one bit."""
    used = np.flatnonzero(frequencies)
    weights = frequencies[used].astype(np.float64)
    while (depths := _depths(weights.tolist())).max(initial=0) > LONGEST_WORD:
        weights = np.maximum(weights, 4 * weights.min())
    lengths = np.zeros(len(frequencies), dtype=np.int64)
    lengths[used] = np.maximum(depths, 1)
    return lengths


def _depths(weights: list[float]) -> Ints:
    heap = [(weight, node) for node, weight in enumerate(weights)]
    heapq.heapify(heap)
    parents = [0] * max(2 * len(weights) - 1, 0)
    for node in range(len(weights), len(parents)):
        (first, left), (second, right) = heapq.heappop(heap), heapq.heappop(heap)
        parents[left] = parents[right] = node
        heapq.heappush(heap, (first + second, node))
    depths = [0] * len(parents)
    for node in range(len(parents) - 2, -1, -1):
        depths[node] = depths[parents[node]] + 1
    return np.array(depths[: len(weights)], dtype=np.int64)


def huffman_code(lengths: Ints) -> HuffmanCode:
    """Shorter words come first, and words of one length go by symbol. Checks the lengths."""
    used = np.flatnonzero(lengths)
    in_order = used[np.argsort(lengths[used], kind="stable")]
    spare = LONGEST_WORD - lengths[in_order]
    shares = 1 << np.clip(spare, 0, LONGEST_WORD)
    if (lengths < 0).any() or (spare < 0).any() or shares.sum() > 1 << LONGEST_WORD:
        raise DamagedFileError("The .ecgz is damaged: a table of word lengths is no Huffman code.")
    words = np.zeros(len(lengths), dtype=np.int64)
    words[in_order] = (np.cumsum(shares) - shares) >> spare
    counts = np.bincount(lengths[used], minlength=LONGEST_WORD + 1)
    return HuffmanCode(lengths.astype(np.int64), words, in_order, counts)


@loop
def code_word(cursor: Ints, stream: Bytes, code: HuffmanCode, symbol: int) -> int:
    """One symbol. A reader returns −1 for bits that are no word."""
    if not is_reading(cursor):
        code_bits(cursor, stream, code.lengths[symbol], code.words[symbol])
        return symbol
    rank = shorter = 0
    for length in range(1, LONGEST_WORD + 1):
        rank = rank << 1 | code_bits(cursor, stream, 1, 0)
        if rank < code.counts[length]:
            return code.in_order[shorter + rank]
        rank -= code.counts[length]
        shorter += code.counts[length]
    return -1
