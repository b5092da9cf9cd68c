"""Prints what the warm-up misses. It needs a process of its own, where no kernel has run yet."""

import gc
import importlib
import json
import pkgutil
import tempfile
from pathlib import Path
from types import CodeType, ModuleType

from numba.core.dispatcher import Dispatcher

import ecgcodecs
from ecgcodecs import warm


def all_kernels():
    for module in pkgutil.walk_packages(ecgcodecs.__path__, "ecgcodecs."):
        importlib.import_module(module.name)
    found = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {each for each in found if each.py_func.__module__.startswith("ecgcodecs.")}


def names_in(code):
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def callees(kernel):
    """They are compiled into it, so they show no signature of their own when it is loaded."""
    function = kernel.py_func
    names = names_in(function.__code__)
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    return {value for value in values if isinstance(value, Dispatcher)}


def never_run(kernels):
    reached, waiting = set(), {kernel for kernel in kernels if kernel.signatures}
    while waiting:
        reached.add(kernel := waiting.pop())
        waiting |= callees(kernel) - reached
    return kernels - reached


def needed_by_jobs(kernels, target):
    """The kernels that other records than the warm-up's call for the first time, or in new ways."""
    before = {kernel: len(kernel.signatures) for kernel in kernels}
    with tempfile.TemporaryDirectory() as folder:
        for seconds, rate, leads, form in (10, 500, 12, "csv"), (70, 360, 1, "wfdb"):
            made, coded = ecgcodecs.synthetic_ecg(seconds, rate, leads), Path(folder, "a.ecgz")
            upload = ecgcodecs.export(made, Path(folder, form), form).files
            ecgcodecs.encode_and_report(ecgcodecs.read(*upload), coded, target)
            ecgcodecs.decode_file(coded, Path(folder, "decoded"))
    return {kernel for kernel in kernels if len(kernel.signatures) > before[kernel]}


if __name__ == "__main__":
    kernels, missed = all_kernels(), {}
    for part, target in (warm.LOSSLESS, "lossless"), ("transform", "diagnostic"):
        warm._run(part)
        missed[target] = needed_by_jobs(kernels, target)
    ecgcodecs.warm_up()
    missed["never run"] = never_run(kernels)
    named = {
        key: sorted(f"{each.py_func.__module__}.{each.__name__}" for each in found)
        for key, found in missed.items()
    }
    print(json.dumps(named))
