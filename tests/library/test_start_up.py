"""Commands that decode nothing import nothing heavy. benchmarks/start_up.py times them."""

import subprocess
import sys

import pytest

import ecgcodecs
from ecgcodecs.methods import available_codecs
from tests.library.signals import ecg_rows, record_of

# A terminal gets a notice while kernels compile, and watching for that needs Numba.
RUN = """
import sys
before = set(sys.modules)
sys.stderr.isatty = lambda: True
from ecgcodecs.cli import main
for line in sys.argv[1:]:
    try:
        assert main(line.split("|")) == 0
    except SystemExit as stop:
        assert stop.code == 0
print(*set(sys.modules) - before, file=sys.stderr)
"""
LIGHT = {"ecgcodecs", "msgspec", "numpy", "typing_extensions", *sys.stdlib_module_names}


def packages_imported_by(*commands):
    lines = ["|".join(map(str, command)) for command in commands]
    done = subprocess.run([sys.executable, "-c", RUN, *lines], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name.partition(".")[0] for name in done.stderr.split() if not name.startswith("_")}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One of each codec, and one that restores an upload."""
    folder, record = tmp_path_factory.mktemp("files"), record_of(ecg_rows(seconds=6, leads=1))
    upload = ecgcodecs.export(record, folder, "edf").files[0]
    ecgcodecs.encode_file(ecgcodecs.read(upload), folder / "upload.ecgz")
    for name, codec in available_codecs().items():
        target = "rms=20" if "rms" in codec.targets else "max=20"
        options = {"reference": "filtered"} if codec.reference else {}
        ecgcodecs.encode_file(record, folder / f"{name}.ecgz", target, name, options)
    return sorted(folder.glob("*.ecgz"))


def test_help_imports_nothing_heavy():
    assert packages_imported_by(["--help"], ["encode", "--help"], ["--version"]) - LIGHT == set()


def test_info_imports_nothing_heavy_whatever_the_codec(files):
    commands = [["info", *flags, file] for file in files for flags in ([], ["--json"])]
    assert packages_imported_by(*commands) - LIGHT == set()


def test_decoding_loads_the_compiler_and_no_plotting(files):
    imported = packages_imported_by(["verify", files[-1]])
    assert "numba" in imported
    assert imported.isdisjoint({"matplotlib", "pydicom", "av", "imagecodecs"})


def test_a_host_has_the_formats_and_the_public_names_before_it_forks():
    script = (
        "import sys, ecgcodecs.hosting;"
        "print(set(ecgcodecs.__all__) - set(vars(ecgcodecs)), "
        "'ecgcodecs.formats.muse' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "set() True\n", done.stderr
