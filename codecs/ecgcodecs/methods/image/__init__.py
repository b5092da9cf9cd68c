"""Codecs that buffer beats as the rows of an image (Filho et al., IEEE TBME 2008)."""

from ecgcodecs.methods.image.h264 import H264
from ecgcodecs.methods.image.jpeg2000 import Jpeg2000

__all__ = ["H264", "Jpeg2000"]
