"""Packs JSON that is mostly known keys and floats, such as a report, and loses nothing.

This is a stored format. A change to any module here that a reader would notice needs a new version.

    version       1 byte: 1. Release 0.1.0 wrote zlib's format, whose first byte is 0x78.
    frame         Zstandard without its magic number, with `PHRASES` as a raw dictionary. It holds:
      outline       the JSON in ASCII, with NaN for each float other than 0.0, and then a line feed
      floats        what the NaNs stand for; see `floats`
    checksum      the CRC-32 of all that, in 4 bytes, little-endian
"""

import json
import math
import zlib
from functools import partial
from typing import Any

import zstandard

from ecgservice.archive.models.packing import floats
from ecgservice.archive.models.packing.phrases import PHRASES

_VERSION = b"\x01"
_FRAME = zstandard.FORMAT_ZSTD1_MAGICLESS
_DICTIONARY = zstandard.ZstdCompressionDict(PHRASES, zstandard.DICT_TYPE_RAWCONTENT)
_SETTINGS = zstandard.ZstdCompressionParameters.from_level(
    16, source_size=1 << 15, format=_FRAME, write_content_size=False, write_dict_id=False
)


def pack(value: Any) -> bytes:
    """Raises ValueError for a float that is not finite."""
    taken: list[float] = []

    def take(numeral: str) -> float:
        if numeral == "0.0":
            return 0.0
        taken.append(float(numeral))
        return math.nan

    outline = json.loads(json.dumps(value, allow_nan=False), parse_float=take)
    text = json.dumps(outline, separators=(",", ":")).encode() + b"\n"
    compressor = zstandard.ZstdCompressor(dict_data=_DICTIONARY, compression_params=_SETTINGS)
    packer, packed = compressor.compressobj(), _VERSION
    for part in text, *floats.to_columns(taken):
        # Each block gets a Huffman code of its own.
        packed += packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) + packer.compress(part)
    packed += packer.flush()
    return packed + _checksum(packed)


def unpack(packed: bytes) -> Any:
    """Reads what any release has stored. Raises ValueError if it is damaged."""
    try:
        if not packed.startswith(_VERSION):
            return json.loads(zlib.decompress(packed))
        if packed[-4:] != _checksum(packed[:-4]):
            raise ValueError("The packed value fails its checksum.")
        unpacker = zstandard.ZstdDecompressor(_DICTIONARY, format=_FRAME).decompressobj()
        text, _, columns = unpacker.decompress(packed[1:-4]).partition(b"\n")
    except (zlib.error, zstandard.ZstdError) as error:
        raise ValueError("The packed value is damaged.") from error
    return json.loads(text, parse_constant=partial(next, iter(floats.from_columns(columns))))


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")
