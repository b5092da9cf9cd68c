"""Bit fields and Huffman codes."""

import numpy as np
import pytest

from ecgcodecs.entropy import bits, huffman
from ecgcodecs.errors import DamagedFileError


def test_fields_go_highest_bit_first():
    writer = bits.start_writing(8)
    bits.code_bits(*writer, 3, 0b101)
    bits.code_bits(*writer, 9, -2)
    bits.code_exp_golomb(*writer, 4)
    assert bits.finish_writing(*writer) == bytes([0b101_11111, 0b1110_0010, 0b1_0000000])


def test_numbers_come_back_and_a_short_stream_is_refused():
    numbers = [0, 1, 2, 255, 2**48 - 2]
    writer = bits.start_writing(64)
    for number in numbers:
        bits.code_exp_golomb(*writer, number)
    reader = bits.start_reading(bits.finish_writing(*writer))
    assert [bits.code_exp_golomb(*reader, 0) for _ in numbers] == numbers
    bits.finish_reading(*reader)
    bits.code_exp_golomb(*reader, 0)
    with pytest.raises(DamagedFileError):
        bits.finish_reading(*reader)


def test_word_lengths_of_a_textbook_case():
    lengths = huffman.word_lengths(np.array([45, 13, 0, 12, 16, 9, 5]))
    assert lengths.tolist() == [1, 3, 0, 3, 3, 4, 4]
    assert huffman.huffman_code(lengths).words.tolist() == [0, 4, 0, 5, 6, 14, 15]


@pytest.mark.parametrize("frequencies", [[0, 7], 2.0 ** np.arange(40), np.ones(300)])
def test_every_symbol_comes_back(frequencies):
    code = huffman.huffman_code(huffman.word_lengths(np.array(frequencies)))
    symbols = np.flatnonzero(frequencies).tolist()
    writer = bits.start_writing(1000)
    for symbol in symbols:
        huffman.code_word(*writer, code, symbol)
    reader = bits.start_reading(bits.finish_writing(*writer))
    assert [huffman.code_word(*reader, code, 0) for _ in symbols] == symbols


@pytest.mark.parametrize("lengths", [[1, 1, 1], [25], [-1]])
def test_impossible_lengths_are_refused(lengths):
    with pytest.raises(DamagedFileError):
        huffman.huffman_code(np.array(lengths))
