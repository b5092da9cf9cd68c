"""Annotations as JSON columns, with times as differences so that they compress."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import accumulate, pairwise
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ecgcodecs import metering
from ecgcodecs.container.pieces import as_file
from ecgcodecs.errors import DamagedFileError, FormatError
from ecgcodecs.record import Annotation, AnnotationSet

_LONGEST_JSON = 1 << 28
_VALUE_BYTES = 40
"""The memory of one JSON value, with its share of an annotation."""

_Integers = list[Annotated[int, Meta(ge=-(2**53), le=2**53)]]


class _Columns(Struct, array_like=True):
    name: str
    rate: Annotated[float, Meta(gt=0)]
    intervals: _Integers
    labels: list[str]
    notes: list[str]
    durations: _Integers
    channels: _Integers
    subtypes: _Integers
    numbers: _Integers


def pack_annotations(sets: Sequence[AnnotationSet]) -> bytes:
    packed = []
    for source in sets:
        ticks, *others = ([getattr(i, f.name) for i in source.items] for f in fields(Annotation))
        intervals = [after - before for before, after in pairwise([0, *ticks])]
        packed.append([source.name, source.rate, intervals, *others])
    text = msgspec.json.encode(packed, enc_hook=lambda numpy_scalar: numpy_scalar.item())
    if len(text) > _LONGEST_JSON:
        raise FormatError(f"The annotations take more than {_LONGEST_JSON >> 20} MB as text.")
    return text


def unpack_annotations(parts: Iterable[bytes]) -> tuple[AnnotationSet, ...]:
    text, values = bytearray(), 0
    source = as_file(parts)
    while len(text) <= _LONGEST_JSON and (more := source.read(1 << 20)):
        values += sum(map(more.count, b",["))
        metering.report(memory=2 * len(text) + _VALUE_BYTES * values)
        text += more
    try:
        return tuple(map(_to_set, msgspec.json.decode(text, type=list[_Columns])))
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise DamagedFileError(f"The .ecgz has damaged annotations: {error}") from None


def _to_set(columns: _Columns) -> AnnotationSet:
    name, rate, intervals, *others = msgspec.structs.astuple(columns)
    rows = zip(accumulate(intervals), *others, strict=True)
    return AnnotationSet(name, rate, tuple(Annotation(*row) for row in rows))
