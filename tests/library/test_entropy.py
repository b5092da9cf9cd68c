import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgcodecs.entropy.adaptive import LONGEST_INTEGER, pack_integers, unpack_integers

LIMIT = 2**LONGEST_INTEGER - 1


@given(st.lists(st.lists(st.integers(-LIMIT, LIMIT) | st.integers(-3, 3)), max_size=4))
def test_integer_lists_come_back(lists):
    data = pack_integers(*(np.array(values, dtype=np.int64) for values in lists))
    assert [values.tolist() for values in unpack_integers(data, *map(len, lists))] == lists


def test_a_skewed_source_costs_little_more_than_its_entropy():
    values = np.random.default_rng(1).choice([0, 1, -1], p=[0.9, 0.05, 0.05], size=200_000)
    entropy_bits = -(0.9 * np.log2(0.9) + 0.1 * np.log2(0.05)) * len(values)
    data = pack_integers(values)
    assert len(data) * 8 < 1.02 * entropy_bits
    assert np.array_equal(unpack_integers(data, len(values))[0], values)


@given(st.binary(max_size=200))
def test_any_bytes_decode_to_bounded_integers(data):
    assert np.abs(unpack_integers(data, 500)[0]).max() <= LIMIT
