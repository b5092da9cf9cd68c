"""The one way this package compiles hot loops.

Kernels release the GIL, are cached on disk and never use fastmath, so that they give the same
bits on every CPU and under NUMBA_DISABLE_JIT=1. Numba checks no bounds: callers validate every
length and index that comes from a file.
"""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_modules_with_kernels: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile a loop that is called from Python or that allocates arrays."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small step of a kernel. It may neither allocate nor return an array.

    Without reference counting on its array arguments, a call costs nothing.
    """
    return _compile(function, _nrt=False, forceinline=True)


def loop(function: Function) -> Function:
    """Compile a loop that neither allocates nor returns an array, free of reference counting."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **flags: Any) -> Function:
    _modules_with_kernels.add(function.__module__)
    # Numba refreshes a cached kernel only when the kernel's own file changes. The cache file is
    # named after __qualname__, so this also refreshes it when a kernel that it imports changes.
    function.__qualname__ += f"_{_imported_kernels_digest(function.__module__):08x}"
    compiled = numba.njit(nogil=True, cache=True, error_model="numpy", **flags)(function)
    return cast(Function, compiled)


@cache
def _imported_kernels_digest(module_name: str) -> int:
    imported = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(sys.modules[module_name]).values()
    }
    digest = 0
    for name in sorted((_modules_with_kernels & imported) - {module_name}):
        source = Path(sys.modules[name].__file__ or "").read_bytes()
        digest = zlib.crc32(source, digest ^ _imported_kernels_digest(name))
    return digest
