import json
import shutil

import numpy as np
import pytest
import wfdb

import ecgcodecs
from ecgcodecs.cli import main
from tests.library.signals import ecg_rows, record_of


@pytest.fixture
def ecgz(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds in/record.hea and in/record.dat."""
    monkeypatch.chdir(tmp_path)
    ecgcodecs.export(record_of(ecg_rows()), "in")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        text = printed.err if status else printed.out
        return json.loads(text) if "--json" in line else text

    return run


def test_lossless_gives_the_files_back(ecgz, tmp_path):
    assert "% of the input" in ecgz("encode in/record.hea -o r.ecgz")
    assert "intact" in ecgz("verify r.ecgz")
    assert "record.dat" in ecgz("info r.ecgz")
    assert "identical" in ecgz("report in/record.hea r.ecgz")
    ecgz("decode r.ecgz -o out")
    for name in ("record.hea", "record.dat"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "in" / name).read_bytes()


def test_the_report_leads_with_the_verdict_and_takes_limits_and_files(ecgz, tmp_path):
    ecgz("encode in -o r.ecgz --target max=10")
    printed = ecgz("report in r.ecgz --limit peak_uv=5 --csv r.csv --pdf r.pdf")
    assert printed.startswith("Verdict: needs review\n")
    assert "no diagnosis" in printed
    assert "limits,peak_uv,,,,5.0," in (tmp_path / "r.csv").read_text("utf-8-sig")
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    assert "no limit 'nope'" in ecgz("report in r.ecgz --limit nope=1", 1)
    for outputs in "--csv r.ecgz", "--pdf in/record.dat", "--csv same --pdf same":
        assert "overwritten" in ecgz(f"report in r.ecgz {outputs}", 1)
    assert "is a folder" in ecgz("report in r.ecgz --pdf in", 1)


def test_a_lossy_range_opens_in_wfdb_and_says_that_it_is_lossy(ecgz):
    ecgz("encode in -o r.ecgz --target ratio=10 --codec jpeg2000 --option buffer=8 --leads ECG1")
    assert ecgz("info r.ecgz --json")["options"] == {"buffer": 8}
    assert ecgz("report in/record.hea r.ecgz --json")["size"]["ratio"] >= 10
    assert "lossy" in ecgz("decode r.ecgz -o out --start 2 --end 4")
    exported = wfdb.rdrecord("out/record")
    assert any("lossy" in comment for comment in exported.comments)
    assert np.abs(exported.p_signal[:, 0] * 1000 - ecg_rows()[1, 500:1000]).max() < 150


def test_chosen_leads_cannot_restore_the_files(ecgz):
    assert "cannot be restored" in ecgz("encode in -o r.ecgz --leads ECG0")
    assert "cannot be restored" in ecgz("decode r.ecgz -o out --as original", 1)
    assert ecgz("decode r.ecgz -o out --json")["format"] == "wfdb"


def test_one_bad_record_does_not_stop_the_others(ecgz, tmp_path):
    for copy in ("again", "broken"):
        shutil.copytree("in", copy)
    (tmp_path / "broken/record.dat").unlink()
    assert "record.dat" in ecgz("encode in broken again -o all", 1)
    assert sorted(path.name for path in (tmp_path / "all").iterdir()) == [
        "record-2.ecgz",
        "record.ecgz",
    ]


def test_compare_runs_every_codec_that_offers_the_target(ecgz):
    entries = ecgz("compare in --target prdn=9 --json")
    reports = {entry["codec"]: entry["report"] for entry in entries if entry["report"]}
    assert {"transform", "jpeg2000", "dct"} <= set(reports)
    assert all(report["overall"]["prdn"] <= 9 for report in reports.values())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("encode nothing.hea -o out", "nothing.hea"),
        ("encode in -o out --codec zip", "Unknown codec"),
        ("encode in -o out --option fast", "KEY=VALUE"),
        ("encode in -o out --leads V9", "no lead 'V9'"),
        ("encode in -o out --target ratio=9999", "nearest target"),
        ("encode in/record.hea -o in/record.dat", "would be overwritten"),
        ("decode cut.ecgz -o out", "cut off"),
        ("decode in/record.dat -o out", "not an .ecgz"),
        ("decode none.ecgz -o out", "No such file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(ecgz, tmp_path, line, cause):
    (tmp_path / "cut.ecgz").write_bytes(ecgcodecs.encode(ecgcodecs.read("in/record.hea"))[:900])
    message = ecgz(line, 1)
    assert cause in message
    assert message.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut.ecgz", "in"]
