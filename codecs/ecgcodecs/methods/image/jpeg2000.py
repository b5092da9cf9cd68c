"""Beats as the rows of JPEG 2000 images, whose headers follow from their size (ITU-T T.800 A)."""

import math
import struct

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.image.payload import PEAK, PictureCoder

_DEEPEST = 5
_FEWEST_ROWS = 32
"""imagecodecs allows fewer wavelet levels the lower an image is, and none below 16 rows."""
_FADE = 0.5
_SOC, _SIZ, _COD, _QCD, _SOT, _SOD, _EOC = (
    bytes([0xFF, code]) for code in (0x4F, 0x51, 0x52, 0x5C, 0x90, 0x93, 0xD9)
)
# The quantiser steps that OpenJPEG writes for 16 bits, as exponent and mantissa: of the lowest
# band by the number of levels, and of each level's three detail bands from the finest.
_LOW_STEPS = (0x8000, 0x8824, 0x9F52, 0xA738, 0xAF20, 0xB720)
_DETAIL_STEPS = (
    (0x97D3, 0x97D3, 0x9762),
    (0x9005, 0x9005, 0x9047),
    (0xA750, 0xA750, 0xA768),
    (0xAF00, 0xAF00, 0xAEE0),
    (0xB6F0, 0xB6F0, 0xB6C0),
)


class Packets(PictureCoder):
    def compress(self, image: Floats, rms: float) -> bytes:
        import imagecodecs

        # Added rows fade out, since an edge would cost more.
        fade = _FADE ** np.arange(1, _FEWEST_ROWS - len(image) + 1)
        padded = np.concatenate([image, np.outer(fade, image[-1])])
        pixels = (np.rint(padded).clip(-PEAK, PEAK) + PEAK + 1).astype(np.uint16)
        height, width = pixels.shape
        psnr = 10 * math.log10(65535**2 * pixels.size / (rms**2 * image.size))
        stream = bytes(
            imagecodecs.jpeg2k_encode(
                pixels,
                psnr,  # type: ignore[arg-type]  # Declared an integer, taken as a float.
                codecformat="j2k",
                reversible=False,
                resolutions=_levels(height, width) + 1,
                numthreads=1,
            )
        )
        header = _main_header(height, width)
        if not stream.startswith(header):
            raise RuntimeError(
                f"imagecodecs {imagecodecs.__version__} writes JPEG 2000 headers that this release "
                "cannot rebuild; install the pinned version."
            )
        return stream[stream.index(_SOD, len(header)) + len(_SOD) : -len(_EOC)]

    def expand(self, picture: bytes, rows: int, width: int) -> Floats:
        import imagecodecs

        height = max(rows, _FEWEST_ROWS)
        tile = _segment(_SOT, struct.pack(">HIBB", 0, 14 + len(picture), 0, 1))
        stream = _main_header(height, width) + tile + _SOD + picture + _EOC
        try:
            pixels = imagecodecs.jpeg2k_decode(stream, numthreads=1)
        except imagecodecs.Jpeg2kError as error:
            raise DamagedFileError(
                "The .ecgz is damaged: a JPEG 2000 image is unreadable."
            ) from error
        return pixels.reshape(height, width)[:rows] - float(PEAK + 1)


def _levels(height: int, width: int) -> int:
    return min(max(min(height, width).bit_length() - 4, 0), _DEEPEST)


def _main_header(height: int, width: int) -> bytes:
    levels = _levels(height, width)
    # One tile of one unsigned 16-bit component.
    size = struct.pack(">H8IH3B", 0, width, height, 0, 0, width, height, 0, 0, 1, 15, 1, 1)
    # One layer in resolution-position order, 64 × 64 blocks, the 9/7 wavelet, 256 × 256 precincts.
    style = struct.pack(">BBH6B", 1, 2, 1, 0, levels, 4, 4, 0, 0) + b"\x88" * (levels + 1)
    details = [step for level in reversed(_DETAIL_STEPS[:levels]) for step in level]
    # Two guard bits, and a step for every band.
    steps = struct.pack(f">B{1 + len(details)}H", 0x42, _LOW_STEPS[levels], *details)
    return _SOC + _segment(_SIZ, size) + _segment(_COD, style) + _segment(_QCD, steps)


def _segment(marker: bytes, body: bytes) -> bytes:
    return marker + struct.pack(">H", 2 + len(body)) + body
