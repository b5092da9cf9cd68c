import hashlib
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import ecgcodecs
from benchmarks import __main__ as command
from benchmarks import data, download, lossless, measuring
from benchmarks.lossy import count_kept_beats
from benchmarks.measuring import BrokenPromiseError
from benchmarks.peers import PEERS
from benchmarks.tables import Figure
from ecgcodecs.synthetic import synthetic_ecg
from tests.library.signals import ecg_rows, record_of
from tests.needs import public_data, require


@pytest.mark.parametrize(
    ("offset", "kept"), [(-15, 2), (-14, 1), (14, 1), (15, 2)], ids=lambda value: str(value)
)
def test_a_beat_is_kept_unless_a_large_error_lies_within_40_ms(offset, kept):
    errors = np.full(1000, 15.0)
    errors[500 + offset] = -20
    assert count_kept_beats(errors, np.array([3, 500]), 360) == kept


@pytest.mark.parametrize("target", ["lossless", "max=10", "rms=10", "prd=2", "diagnostic"])
def test_a_file_that_misses_its_target_gives_no_figure(target, monkeypatch):
    rows = ecg_rows(2)
    wrong = ecgcodecs.encode(record_of(rows + np.array([[0], [11]])))
    monkeypatch.setattr(ecgcodecs, "encode", lambda *_, **__: wrong)
    with pytest.raises(BrokenPromiseError, match=target):
        measuring.code(record_of(rows), target)


def require_peers():
    for tool in ("flac", "wavpack", "xz"):
        require(shutil.which(tool), f"needs {tool}")


@pytest.mark.parametrize("peer", PEERS, ids=lambda peer: peer.name)
def test_peers_code_every_lead_and_pay_for_no_padding(peer):
    require_peers()
    noise = np.random.default_rng(0).integers(-128, 128, (12, 2000))
    assert noise.size < peer.size(noise, 500) < 1.3 * noise.size
    with pytest.raises(SystemExit, match="wider"):
        peer.size(noise << 16, 500)


def test_the_figures_count_whole_files(tmp_path, monkeypatch, capsys):
    require_peers()
    for database in data.DATABASES:
        ecgcodecs.export(synthetic_ecg(4, 250, 2), tmp_path / database)
    monkeypatch.setattr(data, "PUBLIC_DATA", tmp_path)
    size = len(ecgcodecs.encode(ecgcodecs.read(data.headers("mitdb")[0])))
    assert lossless.run(1)[0].value == 8 * size / 2000
    assert command.main(["sizes"]) == 0
    assert f"{size * 24 * 3600 // 4:,}" in capsys.readouterr().out


def test_a_missed_floor_or_a_failed_section_fails_the_run(monkeypatch, capsys):
    def broken(_):
        raise BrokenPromiseError("too lossy")

    sections = {
        "met": lambda _: [Figure("size", 1, 2), Figure("ratio", 3, 2, higher_is_better=True)],
        "large": lambda _: [Figure("size", 3, 2)],
        "small": lambda _: [Figure("ratio", 1, 2, higher_is_better=True)],
    }
    monkeypatch.setattr(command, "SECTIONS", {"broken": broken, **sections})
    assert [command.main([name]) for name in sections] == [0, 1, 1]
    capsys.readouterr()
    assert command.main(["broken", "met"]) == 1
    output = capsys.readouterr().out
    assert "too lossy" in output
    assert "ratio" in output


@pytest.mark.parametrize("database", data.DATABASES)
def test_the_download_names_the_records_that_the_figures_use(database):
    present = {path.stem for path in public_data(database).glob("*.hea")}
    assert present == set(download.SOURCES[database].records)


FILES = {
    "old/800.hea": b"old header",
    "800.hea": b"header",
    "data/800.dat": b"samples",
    "800.atr": b"beats",
    "801.dat": b"another record",
    "LICENSE.txt": b"licence",
}


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A project's folder on a local server, and a command that downloads from there."""
    project = tmp_path / "mirror" / "svdb" / "1.0.0"
    for path, content in FILES.items():
        (project / path).parent.mkdir(parents=True, exist_ok=True)
        (project / path).write_bytes(content)
    sums = (f"{hashlib.sha256(content).hexdigest()} {path}\n" for path, content in FILES.items())
    (project / "SHA256SUMS.txt").write_text("".join(sums))
    monkeypatch.setenv("no_proxy", "*")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield project, partial(download.main, ["svdb", "--to", str(tmp_path), "--base-url", url])
        server.shutdown()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*")}


def test_download_fetches_the_records_files_once(mirror, tmp_path):
    project, run = mirror
    assert run() == 0
    (project / "data/800.dat").unlink()
    assert run() == 0
    assert contents(tmp_path / "svdb") == {
        "800.hea": b"header",
        "800.dat": b"samples",
        "800.atr": b"beats",
        "LICENSE.txt": b"licence",
    }


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        ("data/800.dat", b"sampl", "checksum"),
        ("data/800.dat", None, "404"),
        ("SHA256SUMS.txt", b"<html>\xff", "does not list 800.hea"),
    ],
)
def test_a_failed_download_leaves_no_half_record(mirror, tmp_path, capsys, path, content, message):
    project, run = mirror
    good = (project / path).read_bytes()
    (project / path).unlink()
    if content:
        (project / path).write_bytes(content)
    assert run() == 1
    assert message in capsys.readouterr().err.partition("Run this again")[0]
    assert not {"800.hea", "800.dat"} & set(contents(tmp_path / "svdb"))
    (project / path).write_bytes(good)
    assert run() == 0
    assert contents(tmp_path / "svdb")["800.dat"] == b"samples"
