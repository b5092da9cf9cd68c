import json
import re
import zlib
from typing import Any

from django.db import models
from django.db.models.functions import Substr
from django.db.models.lookups import Exact
from django.db.models.query_utils import DeferredAttribute
from django.dispatch import Signal

from ecgservice.archive.models import packing

found_unreadable = Signal()
"""Sent when a damaged value of `instance` is used. `storage.damage` records that, and raises."""

_UNREADABLE = object()


class _CheckedAttribute(DeferredAttribute):
    """A damaged value fails when it is used, so that its row can still be listed and deleted."""

    def __get__(self, instance: Any, cls: Any = None) -> Any:
        value = super().__get__(instance, cls)
        if value is _UNREADABLE:
            found_unreadable.send(type(instance), instance=instance)
        return value

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.field.attname] = value


class PackedJSONField(models.BinaryField):
    """JSON that no query looks into, with a checksum; see `packing`. Migrations name this class."""

    descriptor_class = _CheckedAttribute

    def get_prep_value(self, value: Any) -> bytes:
        return packing.pack(value)

    def from_db_value(self, value: Any, *context: Any) -> Any:
        try:
            return None if value is None else packing.unpack(bytes(memoryview(value)))
        except (ValueError, TypeError):
            return _UNREADABLE


class DeflatedJSONField(PackedJSONField):
    """Writes as release 0.1.0 did. Only its migration names this class."""

    def get_prep_value(self, value: Any) -> bytes:
        return zlib.compress(json.dumps(value, allow_nan=False).encode())


class TableField(models.JSONField):
    """A list of objects with the same keys, stored as one object with a list for each key.

    A list leaves out the repeats of its last value, but the longest has a value for every row.
    This is a stored format, and migrations name this class. A column that holds an array, as in
    release 0.1.0, is read as it is.
    """

    def get_prep_value(self, value: Any) -> Any:
        return super().get_prep_value(_as_columns(value) if _is_table(value) else value)

    def from_db_value(self, value: Any, *context: Any, **named: Any) -> Any:
        stored = super().from_db_value(value, *context, **named)
        return _as_rows(stored) if isinstance(stored, dict) else stored


def _is_table(value: Any) -> bool:
    if not (value and isinstance(value, list) and all(isinstance(row, dict) for row in value)):
        return False
    return bool(value[0]) and all(list(row) == list(value[0]) for row in value)


def _as_columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    for column in list(columns.values())[1:]:
        # By their text, since 1 == 1.0 == True.
        while len(column) > 1 and repr(column[-1]) == repr(column[-2]):
            column.pop()
    return columns


def _as_rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    count = max(map(len, columns.values()), default=0)
    whole = (column + column[-1:] * (count - len(column)) for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*whole, strict=True)]


class PathField(models.TextField):
    """A file's path as `os.fsdecode` gives it, which may hold bytes that are not UTF-8.

    The column holds each such byte as U+FDD0 and two hexadecimal digits. That is a noncharacter,
    which Unicode sets aside for such uses. Migrations name this class.
    """

    def get_prep_value(self, value: Any) -> Any:
        return value and _UNSTORABLE.sub(_escaped, value)

    def from_db_value(self, value: str | None, *context: Any) -> str | None:
        return value and _ESCAPES.sub(_unescaped, value)


class Sha256Start(models.Func):
    """Enough of the column `sha256` to find a row by, for an index a quarter of the size.

    Migrations name this class. The length is no parameter, or SQLite would not use the index.
    """

    DIGITS = 12
    template = f"SUBSTR(%(expressions)s, 1, {DIGITS})"
    output_field = models.TextField()


def with_sha256(sha256: str) -> models.Q:
    """Finds rows through an index on `Sha256Start`."""
    # Given the whole column's value, SQLite would work out its start, and pass the index by.
    cut = Sha256Start.DIGITS
    start, rest = Sha256Start("sha256"), Substr("sha256", cut + 1)
    return models.Q(Exact(start, sha256[:cut]), Exact(rest, sha256[cut:]))


_UNSTORABLE = re.compile("[\udc80-\udcff\ufdd0]")
_ESCAPES = re.compile("(?:\ufdd0[0-9a-f]{2})+")


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"\ufdd0{byte:02x}" for byte in found[0].encode(errors="surrogateescape"))


def _unescaped(found: re.Match[str]) -> str:
    return bytes.fromhex(found[0].replace("\ufdd0", "")).decode(errors="surrogateescape")
