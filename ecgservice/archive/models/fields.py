import json
import re
import zlib
from typing import Any

from django.db import models


class DeflatedJSONField(models.BinaryField):
    """JSON that no query looks into. A resting ECG's report would be nearly as large as its .ecgz.

    Migrations name this class, and the column holds zlib's format: neither may change.
    """

    def get_prep_value(self, value: Any) -> bytes:
        return zlib.compress(json.dumps(value, allow_nan=False).encode())

    def from_db_value(self, value: Any, *context: Any) -> Any:
        return None if value is None else json.loads(zlib.decompress(value))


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
