import json
import re
import zlib
from typing import Any

from django.db import models
from django.db.models.query_utils import DeferredAttribute
from django.dispatch import Signal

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


class DeflatedJSONField(models.BinaryField):
    """JSON that no query looks into. A resting ECG's report would be nearly as large as its .ecgz.

    Migrations name this class, and the column holds zlib's format: neither may change.
    """

    descriptor_class = _CheckedAttribute

    def get_prep_value(self, value: Any) -> bytes:
        return zlib.compress(json.dumps(value, allow_nan=False).encode())

    def from_db_value(self, value: Any, *context: Any) -> Any:
        try:
            return None if value is None else json.loads(zlib.decompress(value))
        except (zlib.error, ValueError, TypeError):
            return _UNREADABLE


class PathField(models.TextField):
    """A file's path as `os.fsdecode` gives it, which may hold bytes that are not UTF-8.

    The column holds each such byte as U+FDD0 and two hexadecimal digits. That is a noncharacter,
    which Unicode sets aside for such uses. Migrations name this class.
    """

    def get_prep_value(self, value: Any) -> Any:
        return value and _UNSTORABLE.sub(_escaped, value)

    def from_db_value(self, value: str | None, *context: Any) -> str | None:
        return value and _ESCAPES.sub(_unescaped, value)


_UNSTORABLE = re.compile("[\udc80-\udcff\ufdd0]")
_ESCAPES = re.compile("(?:\ufdd0[0-9a-f]{2})+")


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"\ufdd0{byte:02x}" for byte in found[0].encode(errors="surrogateescape"))


def _unescaped(found: re.Match[str]) -> str:
    return bytes.fromhex(found[0].replace("\ufdd0", "")).decode(errors="surrogateescape")
