"""The library installs alone from codecs/, and with the service from the root."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import ecgcodecs
from ecgcodecs import Curves, UsageError, extras
from ecgcodecs.cli import main

ROOT = Path(__file__).parents[2]
FOLDERS = (ROOT / "codecs", ROOT)
LIBRARY, SERVICE = (tomllib.loads((folder / "pyproject.toml").read_text()) for folder in FOLDERS)
EXTRAS = LIBRARY["project"]["optional-dependencies"]
INSTALL = 'pip install "matplotlib'


def requirements_of(settings):
    project = settings["project"]
    optional = [one for extra in project["optional-dependencies"].values() for one in extra]
    return [*project["dependencies"], *optional]


def names_of(requirements):
    return {re.match(r"[\w.-]+", requirement)[0].lower() for requirement in requirements}


def test_the_root_installs_all_that_the_library_needs_in_the_same_versions():
    library, service = LIBRARY["project"], SERVICE["project"]
    assert {*library["dependencies"], *EXTRAS["plot"]} <= set(service["dependencies"])
    assert EXTRAS["h264"] == service["optional-dependencies"]["h264"]
    assert set(EXTRAS["h264"]) <= set(service["optional-dependencies"]["dev"])
    assert library["scripts"].items() <= service["scripts"].items()
    assert library["requires-python"] == service["requires-python"]
    assert LIBRARY["build-system"] == SERVICE["build-system"]


def test_both_take_their_version_from_the_package():
    for folder, settings in zip(FOLDERS, (LIBRARY, SERVICE), strict=True):
        source = folder / settings["tool"]["hatch"]["version"]["path"]
        assert source == ROOT / "codecs/ecgcodecs/version.py"


def test_no_requirement_names_a_package_of_ours():
    required = names_of(requirements_of(LIBRARY) + requirements_of(SERVICE))
    assert required.isdisjoint({"ecgcodecs", "ecgservice"})


def test_the_library_requires_exactly_what_it_imports():
    modules = set()
    for path in (ROOT / "codecs/ecgcodecs").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    packages = {name.partition(".")[0] for name in modules}
    packages -= {"ecgcodecs", *sys.stdlib_module_names}
    installed = packages_distributions()
    imported = {installed.get(name, [name])[0].lower() for name in packages}
    assert imported == names_of(requirements_of(LIBRARY))


def test_the_library_does_not_ask_which_distribution_it_came_in():
    sources = (ROOT / "codecs/ecgcodecs").rglob("*.py")
    assert [path.name for path in sources if "importlib.metadata" in path.read_text()] == []


def test_the_advice_installs_what_the_extras_would():
    assert f'pip install "{EXTRAS["plot"][0]}"' in extras.NEEDS_MATPLOTLIB
    assert f'pip install "{EXTRAS["h264"][0]}"' in extras.NEEDS_PYAV


def test_without_matplotlib_only_drawing_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    upload = ecgcodecs.export(ecgcodecs.synthetic_ecg(4), tmp_path, "edf").files[0]
    record, coded, out = ecgcodecs.read(upload), tmp_path / "a.ecgz", tmp_path / "out"
    report = ecgcodecs.encode_and_report(record, coded, "rms=20")
    with pytest.raises(UsageError, match=INSTALL):
        ecgcodecs.report_pdf(report, record, record)
    with pytest.raises(UsageError, match=INSTALL):
        ecgcodecs.plot_curves(Curves("a", ["II"], 0, 4, 4, "rms_uv", []), out / "a.svg")

    table = ["report", upload, coded, "--csv", out / "a.csv"]
    for command in ([*table, "--pdf", out / "a.pdf"], ["compare", upload, "--plot", out / "a.svg"]):
        assert main(list(map(str, command))) == 1
        said = capsys.readouterr()
        assert (said.out, INSTALL in said.err, out.exists()) == ("", True, False)
    assert main(list(map(str, table))) == 0


def test_the_bounds_keep_out_what_is_known_not_to_work():
    required = {each.name: each for each in map(Requirement, SERVICE["project"]["dependencies"])}
    assert "3.0.0" not in required["pydicom"].specifier  # Offline, importing it stalls.
    # Only through the extra do Kombu's own bounds on redis apply.
    assert ("redis" in required, required["celery"].extras) == (False, {"redis"})
