"""Walks an HDF5 file with h5py, in a process of its own. Run it through `parsing.isolation`.

It sends an `array` followed by its bytes, a `fact` for each text and attribute, and `skipped` for
numbers that it will not read.
"""

import math
from collections.abc import Iterator
from typing import IO, Any

import h5py
import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.isolation import send, serve

_BLOCK_BYTES = 8 << 20
_LONGEST_TEXT = 1000
_BUILT_IN_FILTERS = {
    *(h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE),
    *(h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_LZF),
}
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


class _Walk:
    def __init__(self, file: h5py.File, is_matlab: bool) -> None:
        self._file, self._is_matlab = file, is_matlab
        self._seen: set[Any] = set()
        self._objects = 0

    def visit(self, node: Any, name: str, depth: int) -> None:
        self._count(1)
        if depth > limits.MAX_MAT_DEPTH:
            raise FormatError(f"it nests deeper than the limit of {limits.MAX_MAT_DEPTH} levels")
        if node.id in self._seen or "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
            return
        self._seen.add(node.id)
        if not self._is_matlab:
            self._attributes(node, name)
        if isinstance(node, h5py.Group):
            self._group(node, name, depth)
        elif isinstance(node, h5py.Dataset) and node.size:
            self._dataset(node, name, depth)

    def _count(self, more: int) -> None:
        self._objects += more
        if self._objects > limits.MAX_HDF5_OBJECTS:
            raise FormatError(f"it has more parts than the limit of {limits.MAX_HDF5_OBJECTS:,}")

    def _attributes(self, node: Any, name: str) -> None:
        self._count(len(node.attrs))
        for key in node.attrs:
            about = node.attrs.get_id(key)
            if about.shape is not None and _is_plain(about.dtype, about.shape):
                send(fact=_text(key), owner=name, values=_values(node.attrs[key]))

    def _group(self, group: h5py.Group, name: str, depth: int) -> None:
        for key in group.id:
            if self._is_matlab and key.startswith(b"#"):  # What cells and objects refer to.
                continue
            inner = (name and name + ("." if self._is_matlab else "/")) + _text(key)
            link = group.id.links.get_info(key).type
            if link == h5py.h5l.TYPE_HARD:
                self.visit(group[key], inner, depth + 1)
                continue
            # A soft link is another name for something that the walk reaches anyway.
            self._count(1)
            if link != h5py.h5l.TYPE_SOFT:
                send(skipped=inner, count=0, why="is a link to another file, which is not followed")

    def _dataset(self, dataset: h5py.Dataset, name: str, depth: int) -> None:
        kind = _text(dataset.attrs.get("MATLAB_class", b"")) if self._is_matlab else ""
        if why := _why_not(dataset):
            send(skipped=name, count=dataset.size, why=why)
        elif self._is_matlab and h5py.check_ref_dtype(dataset.dtype):
            self._count(dataset.size)
            for number, reference in enumerate(np.ravel(dataset[()]), 1):
                inner = f"{name}{{{number}}}" if kind == "cell" else name
                self.visit(self._file[reference], inner, depth + 1)
        elif kind == "char":
            if dataset.ndim == 2 and dataset.size <= limits.MAX_LEADS * _LONGEST_TEXT:
                rows = dataset[()].T.astype("<u2")[: limits.MAX_LEADS]
                send(
                    text=name, values=[row.tobytes().decode("utf-16le", "replace") for row in rows]
                )
        elif _is_number(dataset.dtype):
            if not kind or kind.startswith(_MATLAB_NUMBERS):
                _send_array(dataset, name)
        elif _is_plain(dataset.dtype, dataset.shape):
            send(text=name, values=_values(dataset[()]))


def _is_number(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iuf" and dtype.itemsize <= 8


def _is_plain(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bool:
    is_short = math.prod(shape) <= limits.MAX_LEADS
    return is_short and (_is_number(dtype) or h5py.check_string_dtype(dtype) is not None)


def _text(value: Any) -> str:
    raw = value if isinstance(value, bytes) else str(value).encode(errors="surrogateescape")
    try:
        return raw.decode()[:_LONGEST_TEXT]
    except UnicodeDecodeError:
        return raw.decode("latin-1")[:_LONGEST_TEXT]


def _values(stored: Any) -> list[str | float]:
    # Through its text, a single-precision 0.005 stays 0.005.
    return [float(str(x)) if isinstance(x, np.number) else _text(x) for x in np.ravel(stored)]


def _why_not(dataset: h5py.Dataset) -> str | None:
    layout = dataset.id.get_create_plist()
    if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
        return "has its numbers in other files, which are not opened. Save it with its numbers"
    if other := {layout.get_filter(n)[0] for n in range(layout.get_nfilters())} - _BUILT_IN_FILTERS:
        return f"needs filter {min(other)}, and no plug-in is run. Save it plain, or with gzip"
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > limits.MAX_HDF5_CHUNK_BYTES:
        return f"has chunks beyond the limit of {limits.MAX_HDF5_CHUNK_BYTES:,} bytes"
    if dataset.dtype.names:
        return "has named fields. Save a plain array of integers or floats"
    if sum(length != 1 for length in dataset.shape) > 2:
        return (
            f"has {dataset.ndim} dimensions ({' × '.join(map(str, dataset.shape))}), as a stack of "
            "recordings does. Save each recording on its own, as leads by samples"
        )
    return None


def _send_array(dataset: h5py.Dataset, name: str) -> None:
    send(array=name, dtype=dataset.dtype.str, shape=dataset.shape, **_places(dataset))
    for selection in _selections(dataset.shape, _BLOCK_BYTES // dataset.dtype.itemsize):
        send(np.asarray(dataset[selection], dataset.dtype).tobytes())


def _selections(shape: tuple[int, ...], most: int) -> Iterator[tuple[int | slice, ...]]:
    """Blocks of at most `most` numbers, in the array's order."""
    if math.prod(shape) <= most:
        yield ()
    elif step := most // math.prod(shape[1:]):
        yield from ((slice(at, at + step),) for at in range(0, shape[0], step))
    else:
        yield from ((at, *rest) for at in range(shape[0]) for rest in _selections(shape[1:], most))


def _places(dataset: h5py.Dataset) -> dict[str, Any]:
    """Where the numbers lie in the file, if they lie there as they are: each chunk's corner."""
    if dataset.chunks is None:
        offset = dataset.id.get_offset()
        corners = [] if offset is None else [(offset, *[0] * dataset.ndim)]
        return {"chunk": dataset.shape, "corners": corners}
    corners = []
    is_plain = not dataset.id.get_create_plist().get_nfilters()
    if is_plain and dataset.id.get_num_chunks() <= limits.MAX_HDF5_OBJECTS:
        dataset.id.chunk_iter(lambda one: corners.append((one.byte_offset, *one.chunk_offset)))
    return {"chunk": dataset.chunks, "corners": corners}


def _parse(source: IO[bytes]) -> None:
    is_matlab = source.read(6) == b"MATLAB"
    # Given an open file and no path, the library has no way to other files.
    with h5py.File(source, "r", rdcc_nbytes=limits.MAX_HDF5_CHUNK_BYTES) as file:
        _Walk(file, is_matlab).visit(file["/"], "", 0)


if __name__ == "__main__":
    serve(_parse)
