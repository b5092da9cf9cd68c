"""Turns any bytes into an .ecgz with sound checksums, and uses it as a user would.

The only outcomes allowed are a result and an EcgError, within bounded memory.
"""

import io
import json
import struct
import tracemalloc
import zlib
from contextlib import suppress
from functools import partial

import numpy as np

import ecgcodecs
from ecgcodecs.binary import Reader
from ecgcodecs.container.frames import FrameWriter, Kind
from ecgcodecs.methods import decoders
from ecgcodecs.methods.base import Codec
from ecgcodecs.pipeline.reader import EcgzReader

SEPARATOR = b"\n--frame--\n"
AS_FRAMES, WITH_INDEX, AS_FILE = range(3)
SHAPE = struct.Struct("<BHB")
"""Leads less 1, length less 1, and the number of a rate."""
RATES = (250, 360, 128, 1000, 257.5, 8000, 1, 0.03, 1e-9, 1e6, 1e9, 200)
LONGEST_CHUNK = 1 << 13

# About 128 and 512 bytes a sample, for the largest chunk that each kind of fuzzer can describe.
_MOST_CONTAINER_BYTES, _MOST_CODEC_BYTES = 1 << 28, 1 << 26
_KINDS = {kind.value: kind for kind in Kind}


def container_file(data):
    """After a mode byte: frames as kind, stream and body, or a whole file to be resealed."""
    mode, rest = data[0] % 3 if data else AS_FILE, data[1:]
    if mode == AS_FILE:
        return _resealed(rest)
    out = io.BytesIO()
    frames = FrameWriter(out)
    for frame in rest.split(SEPARATOR):
        if len(frame) >= 2:
            frames.write(_KINDS.get(frame[0], Kind.CHUNK), frame[2:], frame[1])
    if mode == WITH_INDEX:
        frames.write_index()
    return out.getvalue()


def _resealed(blob):
    sealed, start = bytearray(blob), 5
    with suppress(ecgcodecs.DamagedFileError):
        while True:
            reader = Reader(blob[start:])
            reader.take(2), reader.varint(), reader.varint(), reader.sized(), reader.take(4)
            end = start + reader.position - 4
            sealed[end : end + 4] = zlib.crc32(blob[start:end]).to_bytes(4, "little")
            start = end + 4
    return bytes(sealed)


def codec_file(codec, data):
    """A SHAPE, then the body of the file's one chunk from its flags on."""
    leads, length, rate = SHAPE.unpack(data[: SHAPE.size].ljust(SHAPE.size, b"\0"))
    length = length % LONGEST_CHUNK + 1
    columns = {
        "name": [f"ECG{index}" for index in range(leads % 16 + 1)],
        "rate": [RATES[rate % len(RATES)]],
        "length": [length],
        "chunk": [length],
        "gain": [1000],
        "bits": [32],
        "invalid_code": [-32768],
    }
    identity = bytes([codec.number, codec.version])
    diagnostic = struct.pack("<Bd", list(ecgcodecs.TARGET_KINDS).index("diagnostic"), 0)
    description = json.dumps({"name": "fuzz", "leads": columns}).encode()
    out = io.BytesIO()
    frames = FrameWriter(out)
    frames.write(Kind.HEADER, identity + diagnostic + b"\0" + description)
    frames.write(Kind.CHUNK, identity + data[SHAPE.size :])
    return out.getvalue()


def _decode(blob):
    for lead in ecgcodecs.decode(blob, threads=1).leads:
        assert lead.digital.shape == (len(lead),)
        assert np.abs(lead.digital).max(initial=0) <= 2**31


def _salvage(blob):
    for lead in ecgcodecs.open_record(blob, threads=1, salvage=True).all_leads[:4]:
        lead.read_physical(0, 1000)


def _restore(blob):
    EcgzReader(blob, threads=1).restore(None)


_CODEC_USES = (_decode, ecgcodecs.stored_beats)
_ALL_USES = (
    *_CODEC_USES,
    lambda blob: json.dumps(ecgcodecs.info(blob)),
    partial(ecgcodecs.decode, start=1, end=2, threads=1),
    partial(ecgcodecs.verify, threads=1),
    _salvage,
    _restore,
)

DECODERS = {
    one.name if isinstance(one, Codec) else f"{one.name}-{one.version}": one
    for one in decoders()
    if not one.missing()
}
FUZZERS = {
    "container": (container_file, _ALL_USES),
    **{name: (partial(codec_file, one), _CODEC_USES) for name, one in DECODERS.items()},
}


def exercise(name, data):
    """Whether the input decoded. Raises on any outcome that is not allowed."""
    build, uses = FUZZERS[name]
    blob, refused = build(data), set()
    for use in uses:
        try:
            use(blob)
        except ecgcodecs.EcgError:
            refused.add(use)
    return _decode not in refused


def exercise_in_bounded_memory(name, data):
    """Tracing sees an allocation that the system would have granted without touching it."""
    tracemalloc.start()
    try:
        decoded = exercise(name, data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    most = _MOST_CONTAINER_BYTES if name == "container" else _MOST_CODEC_BYTES
    assert peak < most, f"{len(data)} bytes of input took {peak >> 20} MB"
    return decoded
