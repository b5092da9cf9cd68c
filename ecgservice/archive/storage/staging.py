"""Packs the pieces of raw uploads, which would otherwise pass through the database's log whole."""

import zstandard

_LEVEL = 1
"""The sender waits, and this level takes less time than writing what it saves."""


def pack(piece: bytes) -> bytes:
    return min(piece, zstandard.compress(piece, _LEVEL), key=len)


def unpack(stored: bytes, length: int) -> bytes:
    """What cannot be unpacked comes back as it is, and fails the caller's checks."""
    if len(stored) >= length:
        return stored
    try:
        return zstandard.ZstdDecompressor().stream_reader(stored).read(length) or stored
    except zstandard.ZstdError:
        return stored
