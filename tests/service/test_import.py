"""`ecgservice import` stores each file of a tree once, and accounts for every name in it."""

import errno
import os
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from ecgservice.accounts.services import enrol
from ecgservice.archive.deletion import delete_record
from ecgservice.archive.intake import saving
from ecgservice.archive.models import Attachment, Job, StoredRecord
from ecgservice.archive.storage import blobs
from ecgservice.trees import backlog, importing, listing
from tests.service.folders import CSV, RECORD, counts, under, write
from tests.service.working import claim_job, run_job

PDF = b"%PDF"


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in", {"a.csv": CSV})


@pytest.fixture
def run(api, source, capsys):
    def run(*flags, fails=False):
        try:
            call_command("import", source, "--user=alice", *flags)
        except CommandError:
            if not fails:
                raise
        else:
            assert not fails
        return capsys.readouterr().out

    return run


def records():
    return sorted([file.path for file in each.files.all()] for each in StoredRecord.objects.all())


def header(name, *signal_files):
    lines = [f"{name} {len(signal_files)} 250 4", *(f"{file} 16" for file in signal_files)]
    return "\n".join(lines).encode()


def test_the_reconciliation_accounts_for_every_name(api, run, source):
    write(source, under("p1", RECORD) | {"notes.pdf": PDF})
    (source / "nothing").mkdir()
    (source / "up").symlink_to("..")
    os.mkfifo(source / "pipe")
    others = {"link, not followed": 1, "special file, not read": 1, "empty folder, not kept": 1}
    others["files seen"] = 4
    output = run()
    assert counts(output) == {"stored": 3, "kept as attachment": 1} | others
    for line in "link, not followed: up", "not read: pipe", "not kept: nothing/":
        assert f"{line}\n" in output

    delete_record(api.member, StoredRecord.objects.get(name="rec"))
    output = run()
    assert counts(output) == {"already there": 2, "deleted earlier": 2} | others
    assert "deleted earlier: p1/rec.dat\n" in output
    assert counts(run("--restore-deleted")) == {"stored": 2, "already there": 2} | others


def test_companions_share_a_batch_however_small(run, source, monkeypatch):
    monkeypatch.setattr(importing, "BATCH_FILES", 1)
    signal = bytes(range(8))
    files = {"m.hea": header("m", "sub/0.dat", "Z.DAT"), "sub/0.dat": signal, "z.dat": signal}
    files |= {"whole.hea": b"whole/2 1 250 8\nb1 4\nb2 4\n", "whole.atr": b"\x10\x04\0\0"}
    files |= {f"{name}.hea": header(name, f"c{name}.dat") for name in ("b1", "b2")}
    files |= {"cb1.dat": signal, "cb2.dat": signal, "a.csv.md5": b"digest", "whole.pdf": PDF}
    write(source, files)
    assert "kept, but" not in run("--wait")
    assert records() == [
        ["a.csv"],
        ["m.hea", "sub/0.dat", "z.dat"],
        ["whole.hea", "b1.hea", "cb1.dat", "b2.hea", "cb2.dat", "whole.atr"],
    ]
    owners = {each.path: each.record.name for each in Attachment.objects.all()}
    assert owners == {"a.csv.md5": "a", "whole.pdf": "whole"}
    assert Job.objects.values("batch").distinct().count() == 3


def test_a_header_never_takes_another_patients_signal_file(run, source):
    write(source, {"p1/rec.hea": RECORD["rec.hea"], "p2/rec.dat": RECORD["rec.dat"]})
    assert "kept, but not compressed: p1/rec.hea: rec.dat is missing" in run("--wait")
    assert records() == [["a.csv"], ["p1/rec.hea"]]


@pytest.mark.parametrize("crowd", [1, 200])
def test_a_signal_file_that_records_share_counts_once(run, source, monkeypatch, crowd):
    monkeypatch.setattr(listing, "CROWD", crowd)
    write(source, {f"{n}.hea": header(n, "s.dat") for n in "pq"} | {"s.dat": bytes(range(8))})
    assert counts(run()) == {"stored": 4, "files seen": 4}
    assert records() == [["a.csv"], ["p.hea", "s.dat"], ["q.hea", "s.dat"]]


def test_a_crowd_with_one_stem_is_split_into_batches(run, source, sent, monkeypatch):
    monkeypatch.setattr(listing, "CROWD", 3)
    monkeypatch.setattr(importing, "BATCH_FILES", 2)
    write(source, {f"ECG.{number:03}": PDF for number in range(8)})
    run()
    assert Attachment.objects.values("batch").distinct().count() == 4


def test_a_file_that_cannot_be_read_stops_no_other(run, source, monkeypatch):
    write(source, {"a.pdf": PDF, "b.csv": CSV, "locked/c.csv": CSV})

    def refusing(real, name):
        def call(path, *arguments, **more):
            if isinstance(path, Path) and path.name == name:
                raise PermissionError(errno.EACCES, "Permission denied")
            return real(path, *arguments, **more)

        return call

    with monkeypatch.context() as patch:  # Root can read everything.
        patch.setattr(Path, "open", refusing(Path.open, "a.pdf"))
        patch.setattr(os, "scandir", refusing(os.scandir, "locked"))
        output = run(fails=True)
    assert "failed: a.pdf: Permission denied.\n" in output
    assert "could not be listed: locked/: Permission denied" in output
    assert records() == [["a.csv"], ["b.csv"]]
    assert counts(run())["already there"] == 2


@pytest.mark.parametrize("mishap", [Path.unlink, lambda path: path.write_bytes(PDF * 2)])
def test_a_file_that_changes_or_vanishes_stops_no_other(run, source, monkeypatch, mishap):
    write(source, {"a.pdf": PDF, "b.csv": CSV, "c.csv": CSV})
    storing = saving.storing_bytes

    def after_a_mishap(*arguments):
        monkeypatch.setattr(saving, "storing_bytes", storing)
        mishap(source / "a.pdf")
        return storing(*arguments)

    monkeypatch.setattr(saving, "storing_bytes", after_a_mishap)
    output = run(fails=True)
    assert counts(output) == {"stored": 3, "failed": 1, "files seen": 4}
    assert "failed: a.pdf: " in output


def test_a_full_disk_stops_the_import(api, source, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(blobs, "storing", full)
    with pytest.raises(CommandError, match="A disk is full"):
        call_command("import", source, "--user=alice")


def test_the_flags_reach_the_jobs(run, source):
    write(source, {"a.csv": b"".join(b"%d\n" % (n % 90) for n in range(900)), **RECORD})
    enrol("alice", "ward")
    run("--team=ward", "--fs=250", "--unit=uV", "--target=max=20", "--codec=predictive")
    jobs = Job.objects.values_list("team__name", "target", "codec", "state")
    assert list(jobs) == [("ward", "max=20", "predictive", "succeeded")] * 2


def test_what_cannot_work_is_refused_before_anything_is_stored(api, source, settings):
    enrol("viewer", api.member.team.name, "viewer")
    enrol("both", "one"), enrol("both", "two")
    for arguments, cause in [
        ([source / "nowhere", "--user=alice"], "There is no folder"),
        ([source / "a.csv", "--user=alice"], "is not a folder"),
        ([settings.DATA_DIR.parent, "--user=alice"], "holds the service's own state"),
        ([source, "--user=nobody"], "There is no user nobody"),
        ([source, "--user=viewer"], "takes the role member"),
        ([source, "--user=both"], "They are: one, two"),
        ([source, "--user=alice", "--team=one"], "Name one of the teams"),
        ([source, "--user=alice", "--target=tiny"], "tiny"),
        ([source, "--user=alice", "--settle=nan"], "not a number of seconds"),
    ]:
        with pytest.raises(CommandError, match=cause):
            call_command("import", *arguments)
    assert not StoredRecord.objects.exists()


def test_it_stays_near_a_worker_and_goes_on_without_one(run, source, sent, monkeypatch):
    monkeypatch.setattr(importing, "BATCH_FILES", 1)
    monkeypatch.setattr(backlog, "MOST_JOBS", 2)
    write(source, {f"{name}.csv": CSV for name in "bcd"})
    stored_at_each_pause = []

    def work(seconds):
        stored_at_each_pause.append(len(sent))
        run_job(Job.objects.filter(state="queued").earliest("created_at").id)

    with monkeypatch.context() as patch:
        patch.setattr(backlog, "_QUIET_S", 60)
        patch.setattr(backlog.time, "sleep", work)
        run()
    assert stored_at_each_pause == [2, 3]

    monkeypatch.setattr(backlog, "_QUIET_S", 0.1)
    write(source, {f"{name}.csv": CSV for name in "efgh"})
    assert counts(run())["stored"] == 4


def test_wait_covers_the_jobs_of_an_earlier_run(run, sent, monkeypatch):
    run()
    attempt = claim_job(sent[0], "elsewhere")
    monkeypatch.setattr(backlog.time, "sleep", lambda _: attempt.fail("invalid_input", "No good."))
    assert "kept, but not compressed: a.csv: No good." in run("--wait")


def test_progress_in_the_log_names_no_file(run, source, monkeypatch, caplog):
    monkeypatch.setattr("ecgservice.trees.report._LOGGED_EVERY_S", 0)
    write(source, {"Miller/Miller.pdf": PDF})
    run()
    assert "of 2 files done" in caplog.text
    assert "Miller" not in caplog.text
