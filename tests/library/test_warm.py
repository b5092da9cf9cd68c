import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from ecgcodecs import warm
from ecgcodecs.cli import compiling


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Puts the stamp in tmp_path, and lists the codecs that are then run in this process."""
    names = []
    anchor = SimpleNamespace(stats=SimpleNamespace(cache_path=tmp_path))
    monkeypatch.setattr(warm, "_locates_the_cache", anchor)
    monkeypatch.setattr(warm, "__file__", str(tmp_path / "warm.py"))
    monkeypatch.setattr(warm, "_WARM_ONE", "import sys; sys.exit(sys.argv[1] == 'jpeg2000')")
    monkeypatch.setattr(warm, "warm_up", names.extend)
    return names


def test_codecs_are_compiled_again_only_after_a_change(compiled, tmp_path):
    def compiles():
        said = []
        warm.fill_kernel_cache(said.append)
        return len(said) == 1 + len(warm.available_codecs())

    source = tmp_path / "codec.py"
    source.touch()
    assert [compiles(), compiles()] == [True, False]
    os.utime(source, (1, 1))
    assert [compiles(), compiles()] == [True, False]


def test_a_codec_that_fails_in_its_own_process_is_run_where_its_error_shows(compiled):
    warm.fill_kernel_cache()
    assert compiled == ["jpeg2000"]


def test_warming_runs_every_kernel_of_the_formats():
    script = (
        "import gc, numba, ecgcodecs.hosting, ecgcodecs.warm as warm; warm._warm_text();"
        "kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher];"
        "parts = ('ecgcodecs.formats.', 'ecgcodecs.parsing.');"
        "ours = [k for k in kernels if k.py_func.__module__.startswith(parts)];"
        "ours = [k for k in ours if not k.targetoptions.get('forceinline')];"
        "print(len(ours) > 5, [k.__name__ for k in ours if not k.signatures])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr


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
