"""One fuzzer under atheris: python -m tests.fuzz.driver NAME CORPUS_OR_INPUT [libFuzzer's flags]"""

import gc
import importlib
import pkgutil
import sys
from functools import partial
from pathlib import Path
from types import FunctionType

import atheris
from numba.core.dispatcher import Dispatcher

import ecgcodecs
from tests.fuzz.harness import exercise, exercise_in_bounded_memory


def instrument_all_but_kernels():
    """Numba cannot compile instrumented bytecode, so coverage stops at the kernels' doors."""
    for module in pkgutil.walk_packages(ecgcodecs.__path__, "ecgcodecs."):
        importlib.import_module(module.name)  # The library imports most of itself on first use.
    everything = gc.get_objects()
    kernels = {found.py_func for found in everything if type(found) in Dispatcher.__subclasses__()}
    for found in everything:
        ours = type(found) is FunctionType and "ecgcodecs" in found.__code__.co_filename
        if ours and found not in kernels and "intrinsic" not in found.__globals__:
            atheris.instrument_func(found)


def main():
    name = sys.argv.pop(1)
    instrument_all_but_kernels()
    # Compiling must not count as a hang.
    for seed in Path(sys.argv[1]).glob("seed-*"):
        exercise(name, seed.read_bytes())
    atheris.Setup(sys.argv, partial(exercise_in_bounded_memory, name))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
