import numpy as np
import pytest

from ecgcodecs.methods.image import Jpeg2000


@pytest.mark.parametrize(
    "shape", [(1, 1), (3, 15), (5, 16), (40, 700), (64, 64), (130, 128), (520, 513)]
)
def test_headers_are_rebuilt_at_every_depth(shape):
    image = 300 + np.random.default_rng(0).normal(0, 100, shape)
    packets = Jpeg2000().coder.compress(image, 5.0)
    assert b"OpenJPEG" not in packets
    assert ((Jpeg2000().coder.expand(packets, *shape) - image) ** 2).mean() < 40
