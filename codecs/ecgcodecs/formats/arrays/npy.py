"""NumPy's .npy, versions 1 to 3. The header is matched as text; nothing is evaluated."""

import re
from pathlib import Path

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.variables import Text, Variable, path_of
from ecgcodecs.parsing.files import Scratch, read_bytes, size_of

MAGIC = b"\x93NUMPY"

_LONGEST_HEADER = 1 << 16
_TYPE = re.compile(rb"""descr['"]\s*:\s*(?:['"]([^'"]{0,40})['"]|\[)""")
_ORDER = re.compile(rb"""fortran_order['"]\s*:\s*(True|False)""")
_SHAPE = re.compile(rb"""shape['"]\s*:\s*\(([\d\s,L]{0,400})\)""")
_NUMBERS = re.compile(rb"[<>|=]?(?:[iu][1248]|f[248])")
_STRINGS = re.compile(rb"<U([1-9]\d?\d?)")


class NotNumbersError(FormatError):
    """An intact array of something else."""

    text: Text | None = None
    """What it holds, if that is a few strings."""


def variable_in(path: Path) -> Variable:
    return variable_at(path, 0, size_of(path), "", path.name)


def variable_at(source: Path | Scratch, first: int, size: int, name: str, title: str) -> Variable:
    """The array in `size` bytes from `first` on. Messages call it `title`."""
    head = read_bytes(path_of(source), first, min(size, _LONGEST_HEADER))
    start = 10 if head[6:7] == b"\1" else 12
    offset = start + int.from_bytes(head[8:start], "little")
    kind, order, shape = (field.search(head[start:offset]) for field in (_TYPE, _ORDER, _SHAPE))
    if not (kind and order and shape) or head[6:7] not in (b"\1", b"\2", b"\3"):
        raise FormatError(f"{title} has a .npy header that is damaged or of a later version.")
    if not _NUMBERS.fullmatch(kind[1] or b""):
        held = "named fields" if kind[1] is None else f"the type {kind[1].decode('latin-1')!r}"
        held = "pickled objects, which are never loaded" if kind[1] == b"|O" else held
        error = NotNumbersError(f"{title} holds {held}. Save a plain array of integers or floats.")
        if (strings := _STRINGS.fullmatch(kind[1] or b"")) and size <= _LONGEST_HEADER:
            step = 4 * int(strings[1])
            cells = (head[at : at + step] for at in range(offset, size, step))
            error.text = Text(name, [cell.decode("utf-32le", "replace") for cell in cells])
        raise error
    axes = tuple(map(int, re.findall(rb"\d+", shape[1])))
    axes = axes[::-1] if order[1] == b"True" else axes
    variable = Variable(name, source, first + offset, np.dtype(kind[1].decode()), axes)
    needed = offset + variable.count * variable.dtype.itemsize
    if size < needed:
        raise FormatError(f"{title} is cut off: it has {size:,} bytes, and needs {needed:,}.")
    return variable
