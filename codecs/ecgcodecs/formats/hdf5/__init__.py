"""HDF5, and MATLAB 7.3, which is HDF5 behind a header. Its arrays are read as a .mat's are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays import matlab
from ecgcodecs.formats.arrays.envelope import rebuild
from ecgcodecs.formats.arrays.reader import read_record
from ecgcodecs.formats.arrays.variables import Attribute, Part, Strip, Text, Variable
from ecgcodecs.formats.base import Format
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile, Scratch, first_few, size_of
from ecgcodecs.parsing.isolation import Message, parsed_by
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURE_PLACES = (0, *(512 << n for n in range(7)))
"""It may follow a block for the writer's own use."""
_CHILD = Path(__file__).with_name("child.py")
_SHORTEST_STRIP = 32
"""Chunks of fewer frames cost more to list than the samples save."""


class Hdf5(Format):
    name = "hdf5"
    title = "HDF5 or MATLAB 7.3"

    def recognises(self, head: bytes) -> bool:
        signed = any(head.startswith(_SIGNATURE, at) for at in _SIGNATURE_PLACES)
        return signed or head[124:128] in matlab.HDF5_VERSIONS

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        with parsed_by(_CHILD, main, self.title) as messages:
            parts, skipped = _receive(main, messages)
        counts = (part.count for part in parts if isinstance(part, Variable))
        largest = max(skipped, key=lambda one: one["count"], default=None)
        if largest and max(largest["count"], 1) >= max(counts, default=0):
            raise FormatError(f"In {main.name}, {largest['skipped']!r} {largest['why']}.")
        record = read_record(self.name, main, parts, signal_parameters, in_chunks=True)
        if not skipped:
            return record
        names = first_few([one["skipped"] for one in skipped])
        warning = f"These parts are of a kind that cannot be read: {names}."
        return replace(record, warnings=(*record.warnings, warning))

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, partial(rebuild, in_chunks=True))


def _receive(path: Path, messages: Iterator[Message]) -> tuple[list[Part], list[Message]]:
    """Every array goes into one scratch file, so that the samples are read without h5py."""
    most = min(limits.MAX_UNPACKED_ARRAY_BYTES, limits.MAX_HDF5_EXPANSION * size_of(path))
    parts: list[Part] = []
    skipped, scratch, described = [], Scratch(), 0
    with scratch.path.open("wb") as unpacked:
        for message in messages:
            unpacked.write(message["data"])
            described += sum(len(str(value)) + 1 for value in message.get("values", ()))
            if described > limits.MAX_HEADER_BYTES:
                raise FormatError(
                    f"The texts and attributes in {path.name} are over the limit of "
                    f"{limits.MAX_HEADER_BYTES:,} characters."
                )
            if "array" in message:
                dtype, shape = np.dtype(message["dtype"]), tuple(message["shape"])
                variable = Variable(message["array"], scratch, unpacked.tell(), dtype, shape)
                if variable.offset + variable.count * dtype.itemsize > most:
                    raise FormatError(
                        f"{path.name} unpacks to more than the limit of {most:,} bytes "
                        "for a file of its size."
                    )
                strips = tuple(_strips(variable, message["chunk"], message["corners"]))
                parts.append(replace(variable, chunks=strips))
            elif "text" in message:
                parts.append(Text(message["text"], message["values"]))
            elif "fact" in message:
                parts.append(Attribute(message["owner"], message["fact"], message["values"]))
            elif "skipped" in message:
                skipped.append(message)
    return parts, skipped


def _strips(variable: Variable, chunk: list[int], corners: list[list[int]]) -> Iterator[Strip]:
    """The runs of its numbers in the file. A chunk at the array's edge is padded to full size."""
    shape, dtype = variable.shape, variable.dtype
    axes = [axis for axis in range(len(shape)) if shape[axis] != 1 or chunk[axis] != 1]
    time = shape.index(variable.length) if shape else 0
    if len(axes) > 2 or time not in axes or chunk[time] < min(_SHORTEST_STRIP, variable.length):
        return
    across = next((axis for axis in axes if axis != time), None)
    room = 1 if across is None else chunk[across]
    if max(room, variable.width) > limits.MAX_LEADS:
        return
    for offset, *corner in corners:
        start, first = corner[time], 0 if across is None else corner[across]
        frames, width = min(chunk[time], variable.length - start), min(room, variable.width - first)
        if frames < 1 or width < 1:
            continue
        if time == axes[0]:
            yield Strip(offset, dtype, frames, width, first, start, room - width)
            continue
        for row in range(width):
            at = offset + row * chunk[time] * dtype.itemsize
            yield Strip(at, dtype, frames, 1, first + row, start)
