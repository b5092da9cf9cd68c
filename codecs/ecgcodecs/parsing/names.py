"""File names that come from input: which are safe, and what to call those that a system refuses.

A name is a relative path with slashes, in the form that `os.fsdecode` gives: a byte that is not
UTF-8 is a lone surrogate.
"""

import hashlib
import os
import re
from collections.abc import Collection
from pathlib import PurePosixPath

from ecgcodecs.errors import FormatError, printable

_ON_WINDOWS = os.name == "nt"
_LONGEST_PART_BYTES = 255
_LONGEST_PATH = 4095
_LONGEST_SUFFIX = 16
# NUL, and the surrogates that stand for no byte.
_IMPOSSIBLE = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")
# After Microsoft's "Naming Files, Paths, and Namespaces". Windows drops a last dot or space.
_UNPORTABLE = re.compile(r'[\x00-\x1f\x7f-\x9f\ud800-\udfff<>:"\\|?*]|[. ]\Z')
_DEVICE = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|\Z)", re.I)
_LATIN_1 = {0xDC00 + byte: byte for byte in range(0xA0, 0x100)}


def is_safe_name(name: str) -> bool:
    """Whether this system can hold a file of exactly this name, inside a folder."""
    return _stays_inside(name) and _held_here(name) == name


def safe_name(name: str) -> str:
    """`name` itself, if it is safe. On POSIX, every name that a file can have is."""
    if local_name(name) != name:
        raise FormatError(f"No file can be named {name[:200]!r} here: it is too long or reserved.")
    return name


def local_name(name: str) -> str:
    """`name`, or its nearest spelling if it comes from a system that allows more than this one."""
    if not _stays_inside(name):
        raise FormatError(
            f"The file name {name[:200]!r} is not a plain relative name, "
            "so it could lead outside its folder."
        )
    return _held_here(name)


def local_names(names: Collection[str]) -> dict[str, str]:
    """The `local_name` of each of a record's files, which must fit into one folder together."""
    local = {name: local_name(name) for name in names}
    taken = {str(folder) for name in local.values() for folder in PurePosixPath(name).parents}
    for name in local.values():
        if name in taken:
            raise FormatError(f"Two different files or folders of this record are named {name}.")
        taken.add(name)
    return local


def portable_name(path: str) -> str:
    """A relative path that is safe as a zip's member and on Windows. Ordinary ones do not change.

    What is not portable is written as in a URL, so that `A:1` and `A_1` stay apart. Names that
    differ only in case still collide on Windows, and so do `A:1` and a literal `A%3A1`.
    """
    parts = [part for part in path.split("/") if part not in ("", ".")]
    return "/".join(map(_portable_part, parts)) or "_"


def fitted(stem: str, ending: str) -> str:
    """`stem` and `ending` as one file's name, with the stem cut as far as need be."""
    room = _LONGEST_PART_BYTES - len(_bytes_of(ending))
    stem = stem[:room]
    while len(_bytes_of(stem)) > room:
        stem = stem[:-1]
    return stem + ending


def stem_and_suffix(name: str) -> tuple[str, str]:
    """A suffix is short enough to keep when the stem is cut."""
    suffix = PurePosixPath(name).suffix
    return (name.removesuffix(suffix), suffix) if len(suffix) <= _LONGEST_SUFFIX else (name, "")


def title_from(name: str) -> str:
    """What to call a thing that is named after a file. Bytes that are not UTF-8 read as Latin-1."""
    return printable(name.translate(_LATIN_1))


def _stays_inside(name: str) -> bool:
    return (
        len(name) <= _LONGEST_PATH
        and not _IMPOSSIBLE.search(name)
        and all(part not in ("", ".", "..") for part in name.split("/"))
    )


def _held_here(name: str) -> str:
    return "/".join(map(_portable_part if _ON_WINDOWS else _shortened, name.split("/")))


def _portable_part(part: str) -> str:
    part = _UNPORTABLE.sub(lambda found: _percent_encoded(found[0]), part)
    return _shortened(_percent_encoded(part[0]) + part[1:] if _DEVICE.match(part) else part)


def _percent_encoded(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in _bytes_of(text))


def _shortened(part: str) -> str:
    """A hash keeps apart the names that differ only in what is cut off."""
    data = _bytes_of(part)
    if len(data) <= _LONGEST_PART_BYTES:
        return part
    stem, suffix = stem_and_suffix(part)
    return fitted(stem, f"~{hashlib.sha256(data).hexdigest()[:8]}{suffix}")


def _bytes_of(text: str) -> bytes:
    return _IMPOSSIBLE.sub("\0", text).encode(errors="surrogateescape")
