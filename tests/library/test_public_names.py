import ast
import importlib
import inspect
import pkgutil
import re
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import FormatError, Lead, Record, UsageError
from ecgcodecs.cli import main

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_imports_nothing_internal():
    for page in DOCS.rglob("*.md"):
        assert not re.findall(r"^(?:from|import) ecgcodecs\.\w+", page.read_text(), re.M), page


def test_no_exported_name_hides_a_module():
    found = pkgutil.walk_packages(ecgcodecs.__path__, "ecgcodecs.")
    for parent, _, name in (module.name.rpartition(".") for module in found):
        package = importlib.import_module(parent)
        if name in getattr(package, "__all__", ()):
            assert inspect.ismodule(getattr(package, name)), f"{parent}.{name}"


@pytest.mark.parametrize("make", [list, np.int16, np.uint64, lambda v: np.c_[v, v][:, 1]])
def test_a_record_is_built_from_any_integers(make):
    record = Record([Lead("II", 500, make([3, 1, 400]), gain=200)])
    back = ecgcodecs.decode(ecgcodecs.encode(record))
    assert back.leads[0].physical.tolist() == [0.015, 0.005, 2]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.array([0.5, 1.0]), "Multiply by the gain"),
        (np.zeros((2, 5), dtype=int), r"shape \(2, 5\)"),
        (np.ma.array([1, 2], mask=[False, True]), "invalid_code"),
        (np.array([2**64 - 1], dtype=np.uint64), "32 signed bits"),
    ],
)
def test_samples_that_would_be_changed_are_refused(samples, cause):
    with pytest.raises(FormatError, match=cause):
        Lead("II", 500, samples)


def test_beats_are_not_sought_in_truncated_millivolts():
    with pytest.raises(UsageError, match="rows of integers"):
        ecgcodecs.detect_beats(ecgcodecs.synthetic_ecg(2).leads[0].physical, 500)


def test_a_flag_cannot_be_abbreviated(capsys):
    with pytest.raises(SystemExit):
        main(["info", "any.ecgz", "--bea"])
    assert "unrecognized arguments: --bea" in capsys.readouterr().err


def test_type_checkers_and_programs_see_the_same_names():
    tree = ast.parse(Path(ecgcodecs.__file__).read_text())
    for_checkers = {
        alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ecgcodecs.")
        for alias in node.names
    }
    assert for_checkers == {name: getattr(ecgcodecs, name) for name in ecgcodecs.__all__}
    assert sorted(chain(*ecgcodecs._NAMES_BY_MODULE.values())) == sorted(ecgcodecs.__all__)


def test_a_name_is_listed_before_its_first_use(monkeypatch):
    monkeypatch.delitem(vars(ecgcodecs), "encode", raising=False)
    assert "encode" in dir(ecgcodecs)
    with pytest.raises(AttributeError, match="has no attribute 'encoded'"):
        ecgcodecs.encoded  # noqa: B018


def public_members():
    for name in ecgcodecs.__all__:
        value = getattr(ecgcodecs, name)
        if callable(value):
            yield name, value
        for member in vars(value) if inspect.isclass(value) else ():
            found = getattr(value, member)
            if member[0] != "_" and (inspect.isroutine(found) or isinstance(found, property)):
                yield f"{name}.{member}", found


def parameters_of(thing):
    """Without the fields that a class inherits, which its base explains."""
    if isinstance(thing, property):
        return set()
    if not inspect.isclass(thing):
        return set(inspect.signature(thing).parameters) - {"self"}
    if "__init__" not in vars(thing):
        return set()
    inherited = getattr(thing.__base__, "__dataclass_fields__", {})
    return parameters_of(thing.__init__) - set(inherited)


PUBLIC_MEMBERS = dict(public_members())


@pytest.mark.parametrize("name", PUBLIC_MEMBERS)
def test_a_docstring_explains_every_parameter(name):
    thing = PUBLIC_MEMBERS[name]
    text = thing.__doc__ or ""
    assert text, "It has no docstring."
    assert not text.startswith(f"{name}("), "It has only the docstring that a dataclass makes up."
    entries = " ".join(re.findall(r"^ +\*?([\w, ]+): \S", text, re.M))
    explained = {*re.findall(r"\w+", entries), *re.findall(r"`(\w+)`", text)}
    assert parameters_of(thing) - explained == set()
