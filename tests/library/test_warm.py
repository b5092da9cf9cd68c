import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from ecgcodecs import warm
from ecgcodecs.cli import compiling
from ecgcodecs.pipeline.plan import plan_encoding


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Puts the stamps in tmp_path, and lists the parts that are then run in this process."""
    names = []
    anchor = SimpleNamespace(stats=SimpleNamespace(cache_path=tmp_path))
    monkeypatch.setattr(warm, "_locates_the_cache", anchor)
    monkeypatch.setattr(warm, "__file__", str(tmp_path / "warm.py"))
    monkeypatch.setattr(warm, "_RUN_PART", "import sys; sys.exit(sys.argv[1] == 'jpeg2000')")
    monkeypatch.setattr(warm, "_run", names.append)
    return names


def test_codecs_are_compiled_again_only_after_a_change(compiled, tmp_path):
    def compiles():
        said = []
        warm.fill_kernel_cache(said.append)
        return len(said) == 2 + len(warm.available_codecs())

    source = tmp_path / "codec.py"
    source.touch()
    assert [compiles(), compiles()] == [True, False]
    os.utime(source, (1, 1))
    assert [compiles(), compiles()] == [True, False]


def test_a_codec_that_fails_in_its_own_process_is_run_where_its_error_shows(compiled):
    warm.fill_kernel_cache()
    assert compiled == ["jpeg2000"]


def test_the_default_codecs_come_first_and_a_finished_part_is_kept(compiled):
    first, second, *rest = warm.uncompiled_parts()
    assert (first, second) == ("lossless", plan_encoding("diagnostic").codec.name)
    assert list(warm.compile_parts([first])) == [(first, True)]
    assert warm.uncompiled_parts() == [second, *rest]


def test_the_warm_up_misses_no_kernel():
    census = Path(__file__).with_name("kernel_census.py")
    done = subprocess.run([sys.executable, "-P", census], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "lossless": [],
        "diagnostic": [],
        "never run": ["ecgcodecs.warm._locates_the_cache"],
    }


@pytest.mark.parametrize("terminal", [True, False])
def test_ecgz_says_on_a_terminal_that_it_compiles(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    double = numba.njit(lambda number: 2 * number)
    with compiling.shown():
        double(1)
        first = capsys.readouterr().err
        double(2)
    assert ("Compiling for this machine" in first) == terminal
    assert capsys.readouterr().err == ""
