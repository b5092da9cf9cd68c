"""Beats as the rows of H.264 intra pictures: x264 writes them and FFmpeg reads them, by PyAV."""

import math
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.binary import Reader, signed_varint, varint
from ecgcodecs.errors import DamagedFileError, UsageError
from ecgcodecs.extras import NEEDS_PYAV
from ecgcodecs.methods.image import h264_headers as headers
from ecgcodecs.methods.image.h264_headers import DEBLOCKING, DEPTH, MACROBLOCK
from ecgcodecs.methods.image.payload import PictureCoder

_MID_GREY = 1 << DEPTH - 1
_GREY_STEP = 16
"""Of the offset that centres a picture."""
_ROOM = 2 * (_MID_GREY - _GREY_STEP)
_TOP_QP = 34
_TOP_SCALE = 1.3
"""Grey levels per pixel at the top QP, whose quantiser then leaves about the wanted error."""
_MOST_NOTCHES = 48
"""Enough to fit any image into the grey levels."""
_SIXTH_OCTAVES = (1.0, 1.125, 1.25, 1.40625, 1.59375, 1.78125)
"""How the quantiser's step grows with the QP, in numbers that are exact on any CPU."""

_X264 = {
    "keyint": 1,
    "ipratio": 1,
    # Rate-distortion optimisation of every decision, for squared error and not for the eye.
    "subme": 9,
    "trellis": 2,
    "psy": 0,
    "aq-mode": 0,
    "cabac": 1,
    "8x8dct": 1,
    "deblock": f"{DEBLOCKING},{DEBLOCKING}",
    # Headers that do not depend on the QP, and bytes that do not depend on the machine.
    "stitchable": 1,
    "cpu-independent": 1,
    "threads": 1,
}


class IntraPictures(PictureCoder):
    """The quantiser's step is fixed in pixels, so size follows the pixel's size smoothly.

    An image too tall for 10 bits is turned down by notches, each a sixth of an octave and one QP.
    """

    width_multiple = MACROBLOCK
    error_slope = 0.6

    def compress(self, image: Floats, rms: float) -> bytes:
        low, high = image.min(), image.max()
        notches = next(n for n in range(_MOST_NOTCHES + 1) if (high - low) * _scale(n) <= _ROOM)
        offset = round((low + high) / 2 * _scale(notches) / _GREY_STEP)
        grey = np.rint(image * _scale(notches)) + (_MID_GREY - offset * _GREY_STEP)
        padding = [(0, -size % MACROBLOCK) for size in image.shape]
        slice_data = _encode(np.pad(grey, padding, mode="edge"), _qp(notches))
        return varint(notches) + signed_varint(offset) + slice_data

    def expand(self, picture: bytes, rows: int, width: int) -> Floats:
        reader = Reader(picture)
        notches, offset = reader.varint(0, _MOST_NOTCHES), reader.signed_varint(1 << 16)
        grey = _decode(headers.annex_b(reader.rest(), rows, width, _qp(notches)))[:rows, :width]
        return (grey - (_MID_GREY - offset * _GREY_STEP)) / _scale(notches)


def _qp(notches: int) -> int:
    """QP 0 would be x264's lossless mode, which is another profile."""
    return max(_TOP_QP - notches, 1)


def _scale(notches: int) -> float:
    octaves, sixths = divmod(-notches, len(_SIXTH_OCTAVES))
    return math.ldexp(_TOP_SCALE * _SIXTH_OCTAVES[sixths], octaves)


def _open(name: str, mode: Literal["r", "w"]) -> Any:
    try:
        import av

        context = av.CodecContext.create(name, mode)
    except (ImportError, ValueError) as error:  # A PyAV may be built without x264.
        raise UsageError(NEEDS_PYAV) from error
    context.thread_count = 1
    return context


def _encode(grey: Floats, qp: int) -> bytes:
    """The slice data of one picture, without x264's headers and its message about itself."""
    encoder = _open("libx264", "w")
    import av

    frame = av.VideoFrame.from_ndarray(grey.astype(np.uint16), format="gray10le")
    encoder.height, encoder.width = grey.shape
    encoder.pix_fmt, encoder.time_base = "gray10le", Fraction(1)
    settings = {**_X264, "qp": qp}
    encoder.options = {"x264-params": ":".join(f"{k}={v}" for k, v in settings.items())}
    units = headers.units_of(b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None))))
    header = headers.slice_header(qp)
    if headers.picture_header() not in units or not units[-1].startswith(header):
        raise RuntimeError(
            f"PyAV {av.__version__} writes H.264 headers that this release cannot rebuild; "
            "install the pinned version."
        )
    return units[-1][len(header) :]


def _decode(stream: bytes) -> Floats:
    decoder = _open("h264", "r")
    import av

    decoder.options = {"err_detect": "explode"}
    try:
        frames = decoder.decode(av.Packet(stream)) + decoder.decode(None)
    except av.FFmpegError:
        frames = []
    # FFmpeg would paint over what it could not read.
    if len(frames) != 1 or frames[0].is_corrupt:
        raise DamagedFileError("The .ecgz is damaged: an H.264 picture is unreadable.")
    luma = frames[0].planes[0]
    grey = np.frombuffer(luma, dtype=np.uint16).reshape(luma.height, -1)
    return grey[:, : luma.width].astype(np.float64)
