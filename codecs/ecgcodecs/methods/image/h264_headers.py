"""The headers of one 10-bit grey intra picture, which follow from its size (ITU-T H.264 7.3)."""

import re

MACROBLOCK = 16
DEPTH = 10
DEBLOCKING = -2
"""Both offsets of the deblocking filter."""

START = b"\0\0\1"
_SPS, _PPS, _IDR_SLICE = b"\x67", b"\x68", b"\x65"
_HIGH_10_INTRA_LEVEL_6_2 = bytes([110, 0x10, 62])
_FIRST_QP = 26 + 6 * (DEPTH - 8)
"""QPs here count from 0 at any depth, as x264's do."""
_LIKE_A_START = re.compile(b"\0\0(?=[\0-\3])")


def annex_b(slice_data: bytes, height: int, width: int, qp: int) -> bytes:
    """A stream of whole macroblocks. Escapes keep `slice_data` from starting any header."""
    units = _sequence_header(height, width), picture_header(), slice_header(qp) + slice_data
    return b"".join(b"\0" + START + _LIKE_A_START.sub(b"\0\0\3", unit) for unit in units)


def units_of(stream: bytes) -> list[bytes]:
    """A stream's NAL units, with their escapes undone."""
    return [unit.rstrip(b"\0").replace(b"\0\0\3", b"\0\0") for unit in stream.split(START)[1:]]


def _sequence_header(height: int, width: int) -> bytes:
    bits = (
        _unsigned(0, 0, DEPTH - 8, DEPTH - 8)  # Its id, 4:0:0, the depths of luma and chroma.
        + "00"  # No transform bypass, no scaling matrices.
        + _unsigned(0, 2, 0)  # 4-bit frame numbers, pictures in order, no reference frames.
        + "0"  # No gaps in frame numbers.
        + _unsigned((width - 1) // MACROBLOCK, (height - 1) // MACROBLOCK)
        + "1100"  # Whole frames, direct 8 × 8 inference, no cropping, no video usability data.
    )
    return _SPS + _HIGH_10_INTRA_LEVEL_6_2 + _to_bytes(bits + "1", padding="0")


def picture_header() -> bytes:
    bits = (
        _unsigned(0, 0)  # Its id, and that of the sequence header.
        + "10"  # CABAC, no field order.
        + _unsigned(0, 0, 0)  # One slice group, default reference lists.
        + "000"  # No weighted prediction.
        + _signed(0, 0, 0)  # No offsets to the QPs.
        + "100"  # Slices control deblocking; unconstrained intra prediction, no redundancy.
        + "10"  # 8 × 8 transforms, no scaling matrices.
        + _signed(0)
    )
    return _PPS + _to_bytes(bits + "1", padding="0")


def slice_header(qp: int) -> bytes:
    bits = (
        _unsigned(0, 7, 0)  # From the first macroblock, all intra, the picture header's id.
        + "0000"  # The frame number.
        + _unsigned(0)  # The IDR picture's id.
        + "00"  # Default marking of references.
        + _signed(qp - _FIRST_QP)
    )
    # x264 switches the filter off where the QP is too low for it to act.
    deblocked = qp + 2 * DEBLOCKING > 15
    bits += _unsigned(0) + _signed(DEBLOCKING, DEBLOCKING) if deblocked else _unsigned(1)
    return _IDR_SLICE + _to_bytes(bits, padding="1")


def _unsigned(*values: int) -> str:
    """Exp-Golomb codes."""
    return "".join(f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1) for value in values)


def _signed(*values: int) -> str:
    return _unsigned(*(2 * value - 1 if value > 0 else -2 * value for value in values))


def _to_bytes(bits: str, padding: str) -> bytes:
    bits += padding * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)
