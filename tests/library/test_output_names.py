"""Where ecgz chooses an output's name, it never replaces a different file."""

import errno
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import ecgcodecs
from ecgcodecs.cli import main
from ecgcodecs.pipeline import output_files
from tests.library.signals import ecg_rows, record_of
from tests.library.test_names import tree

YEARS = ("2024", "2025")


def recording(year):
    """Two years differ in one sample, which neither a header nor a lossy limit would show."""
    rows = ecg_rows(seconds=4)
    rows[0][100] += 60 * YEARS.index(year)
    record = replace(record_of(rows), name="r")
    return replace(record, groups=(ecgcodecs.Group("median", record.leads[1:]),))


@pytest.fixture
def ecgz(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds 2024/r.edf and 2025/r.edf."""
    monkeypatch.chdir(tmp_path)
    for year in YEARS:
        ecgcodecs.export(replace(recording(year), groups=()), year, "edf")

    def run(line):
        assert main(line.split()) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line else printed

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--target rms=10",
        "--target ratio=4 --codec dct",
        "--target max=10 --option effort=fast --ecg ECG0",
        "--leads ECG0",
    ],
)
def test_encode_replaces_only_what_was_made_of_the_same_input(ecgz, flags):
    assert "note" not in ecgz(f"encode 2024 -o arch/ {flags}")
    first = tree(Path("arch"))
    printed = ecgz(f"encode 2025 -o arch {flags}")
    assert "note: arch/r.ecgz is a different file, so this went to arch/r-2.ecgz." in printed
    both = tree(Path("arch"))
    assert both["r.ecgz"] == first["r.ecgz"] != both["r-2.ecgz"]
    for year in YEARS:
        ecgz(f"encode {year} -o arch {flags}")
        assert tree(Path("arch")) == both
    assert ecgz("encode 2025 -o arch --target max=25 --json")["output"] == "arch/r-2.ecgz"
    assert ecgz("encode 2024 -o arch --target max=25 --json")["notes"] == []
    assert [ecgcodecs.info(path)["target"] for path in Path("arch").iterdir()] == ["max=25"] * 2


def test_encode_passes_over_whatever_else_has_the_name(ecgz):
    Path("arch/r.ecgz").mkdir(parents=True)
    Path("arch/r-2.ecgz").write_text("notes")
    Path("arch/r-3.ecgz").symlink_to("nowhere")
    outputs = [one["output"] for one in ecgz("encode 2024 2025 -o arch --json")]
    assert outputs == ["arch/r-4.ecgz", "arch/r-5.ecgz"]
    assert Path("arch/r-2.ecgz").read_text() == "notes"


def test_a_file_that_the_user_names_is_replaced(ecgz):
    for year in YEARS:
        ecgz(f"encode {year} -o r.ecgz")
    ecgz("decode r.ecgz -o out")
    assert tree(Path("out")) == tree(Path("2025"))


def test_decode_keeps_a_different_file_and_the_upload_itself(ecgz):
    before = {year: Path(year, "r.edf").read_bytes() for year in YEARS}
    ecgz("encode 2025 -o r.ecgz")
    for _ in range(2):
        assert "2024/r.edf is a different file" in ecgz("decode r.ecgz -o 2024")
        assert tree(Path("2024")) == {"r.edf": before["2024"], "r-2.edf": before["2025"]}
    assert ecgz("decode r.ecgz -o 2025") == "2025/r.edf\n"
    ecgz("encode 2025 -o r.ecgz --target rms=20")
    assert ecgz("decode r.ecgz -o 2025 --as edf --json")["files"] == ["2025/r-2.edf"]


@pytest.mark.parametrize("as_format", ecgcodecs.EXPORT_FORMATS[1:])
def test_exports_stay_readable_and_a_rerun_adds_nothing(tmp_path, as_format):
    export = partial(ecgcodecs.export, folder=tmp_path, as_format=as_format, overwrite=False)
    first, second = (export(recording(year)).files for year in YEARS)
    assert set(first).isdisjoint(second)
    for _ in range(5):
        assert [export(recording(year)).files for year in YEARS] == [first, second]
    mains = [min(files, key=lambda path: path.suffix != ".hea") for files in (first, second)]
    before, after = (ecgcodecs.read(path).leads[0].physical[100] for path in mains)
    assert after - before == pytest.approx(60 / recording("2024").leads[0].gain, rel=1e-3)


def test_the_library_replaces_files_unless_it_is_told_not_to(tmp_path):
    first, second = (ecgcodecs.export(recording(year), tmp_path).files for year in YEARS)
    assert first == second


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("as_format", ["wfdb", "fhir"])
def test_writers_that_find_a_name_free_at_once_keep_both(
    tmp_path, monkeypatch, has_links, as_format
):
    link, together, waited = os.link, threading.Barrier(2, timeout=30), set()

    def link_together(source, path):
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            together.wait()
        if not has_links:
            raise OSError(errno.EPERM, "no links")
        link(source, path)

    def export(year):
        return ecgcodecs.export(recording(year), tmp_path, as_format, overwrite=False).files

    monkeypatch.setattr(output_files.os, "link", link_together)
    with ThreadPoolExecutor(2) as pool:
        written = list(pool.map(export, YEARS))
    for year, files in zip(YEARS, written, strict=True):
        main_file = min(files, key=lambda path: path.suffix != ".hea")
        expected = recording(year).leads[0].physical
        assert ecgcodecs.read(main_file).leads[0].physical == pytest.approx(expected)
