"""Mixed uploads, and the signal parameters that a user supplies."""

import json
from dataclasses import replace

import pytest

import ecgcodecs
from ecgcodecs import FormatError, MissingFactsError, UsageError
from ecgcodecs.cli import main
from ecgcodecs.parsing import limits
from tests.library.formats.support import put
from tests.library.formats.test_uploads import RECORD, zipped

PAPERWORK = {"LICENSE.txt": "Use it.", "RECORDS": "100\n101\n102\n", "SHA256SUMS.txt": "ab r.dat\n"}
BARE = {"bare.csv": "".join(f"{n * n % 97}\n" for n in range(500))}
UNCALIBRATED = {
    "u.hea": "u 3 250\nu.dat 16 0 16 0 0 0 0 II\nu.dat 16 200 16 0 0 0 0 V1\n"
    "u.dat 16 0 16 0 0 0 0 RESP\n",
    "u.dat": list(range(300)),
}


def test_a_bad_zip_and_paperwork_do_not_stop_the_records(tmp_path, capsys):
    put(tmp_path / "in", {"cut.zip": b"PK\3\4 no more", "orphan.dat": b"\1\2", "x.pdf": "%PDF"})
    zipped(tmp_path / "in/good.zip", RECORD | PAPERWORK)
    assert main(["encode", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--json"]) == 1
    printed = capsys.readouterr()
    errors = [outcome["error"] for outcome in json.loads(printed.out) if "error" in outcome]
    assert ("cut.zip" in errors[0], "orphan.hea" in errors[1], len(errors)) == (True, True, 2)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["r.ecgz"]
    assert all(f"skipped {name}," in printed.err for name in [*PAPERWORK, "x.pdf"])


def test_a_damaged_member_costs_only_its_own_record(tmp_path):
    path = zipped(tmp_path / "z", RECORD | {"s.hea": "s 1\ns.dat 16", "s.dat": "XXXX"}, 0)
    path.write_bytes(path.read_bytes().replace(b"XXXX", b"XXXY"))
    batch = ecgcodecs.gather([path], tmp_path / "scratch")
    assert "s.dat" in batch.broken[path]
    assert ecgcodecs.read(*batch.records[0]).leads[0].digital.tolist() == [1, 2]
    with pytest.raises(FormatError, match=r"s\.dat is missing"):
        ecgcodecs.read(*batch.records[1])


def test_a_limit_refuses_the_whole_upload(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMBERS", 3)
    with pytest.raises(FormatError, match="the limit is 3"):
        ecgcodecs.gather([zipped(tmp_path / name, RECORD) for name in "ab"], tmp_path / "scratch")


def test_unit_and_gain_calibrate_only_ecg_leads_that_lack_it(tmp_path):
    files = put(tmp_path, UNCALIBRATED)
    with pytest.raises(UsageError, match="no calibration"):
        ecgcodecs.encode(ecgcodecs.read(*files), "max=10")
    record = ecgcodecs.read(*files, fs=500, unit="uV", gain=0.5)
    scales = [(lead.rate, lead.gain, lead.unit) for lead in record.leads]
    assert scales == [(250, 0.5, "uV"), (250, 200, "mV"), (250, None, "mV")]
    assert ecgcodecs.evaluate(record, ecgcodecs.encode(record, "max=10")).leads[0].max_uv <= 10
    assert ecgcodecs.read(*files, gain=80, ecg=["RESP"]).leads[2].gain == 80


def test_a_file_stored_whole_is_read_again_with_its_facts(tmp_path):
    files = put(tmp_path, BARE)
    with pytest.raises(MissingFactsError):
        ecgcodecs.read(*files)
    record = ecgcodecs.read(*files, fs=130, unit="uV")
    blob = ecgcodecs.encode(replace(record, original=replace(record.original, envelope=None)))
    assert "stored whole" in ecgcodecs.info(blob)["warnings"][-1]
    assert ecgcodecs.decode(blob).leads[0].physical.tolist() == record.leads[0].physical.tolist()


def test_ecgz_asks_for_the_facts_and_takes_them(tmp_path, capsys):
    bare, out = str(*put(tmp_path, BARE)), str(tmp_path / "bare.ecgz")
    assert main(["encode", bare, "-o", out]) == 1
    assert "--fs and --unit" in capsys.readouterr().err
    signal_parameters = ["--fs", "130", "--unit", "uV", "--gain", "2"]
    assert (
        main(["encode", bare, "-o", out, *signal_parameters])
        == main(["report", bare, out, *signal_parameters])
        == 0
    )
    (lead,) = ecgcodecs.decode(out).leads
    assert (lead.rate, lead.physical[3]) == (130, 4.5)
