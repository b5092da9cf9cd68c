"""The bytes of attachments, under a general-purpose compressor."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import zstandard

from ecgservice.archive.models import Attachment, Part
from ecgservice.archive.storage import blobs, damage

_BLOCK_BYTES = 1 << 18
_SMALL_BYTES, _SMALL_LEVEL, _LARGE_LEVEL = 1 << 20, 15, 5
"""The sender waits while a file is packed, so a large one gets a faster level."""


def pack(source: Path, packed: Path) -> str:
    """Returns the SHA-256 of what was read. The same bytes always pack to the same bytes."""
    size, digest = source.stat().st_size, hashlib.sha256()
    level = _SMALL_LEVEL if size <= _SMALL_BYTES else _LARGE_LEVEL
    settings = zstandard.ZstdCompressionParameters.from_level(level, source_size=max(size, 1))
    packer = zstandard.ZstdCompressor(compression_params=settings)
    with source.open("rb") as file, packer.stream_writer(packed.open("xb")) as out:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
            out.write(block)
    return digest.hexdigest()


def read(attachment: Attachment) -> Iterator[bytes]:
    """The file, a block at a time. Raises before the last block unless its SHA-256 holds."""
    digest, held = hashlib.sha256(), b""
    with blobs.open_blob(attachment.blob) as packed, suppress(zstandard.ZstdError):
        for block in zstandard.ZstdDecompressor().read_to_iter(packed, write_size=_BLOCK_BYTES):
            yield held
            digest.update(held := block)
    if digest.hexdigest() != attachment.sha256:
        raise damage.record(Part.ATTACHMENT, attachment, "differs from the upload")
    yield held
