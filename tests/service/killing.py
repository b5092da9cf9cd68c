"""Kills a worker, or its database, at each step of dropping an original.

Run as `python -m tests.service.killing sqlite|postgres FOLDER`. It prints a line for each kill.
A step is the moment after a statement that writes, or after a commit. A database's restart is slow,
so it is killed only where the outcome can differ: just before and just after each commit.
"""

import os
import signal
import sys
import tempfile
import traceback
from contextlib import nullcontext
from itertools import count
from pathlib import Path

import django

from tests.service.servers import Postgres

TARGET = "max=10"


def stop_at(step, only_commits):
    """The process stops itself there, and its parent decides what dies."""
    from django.db import connection

    steps, commit = count(), connection.commit

    def pass_step():
        if next(steps) == step:
            os.kill(os.getpid(), signal.SIGSTOP)

    def after_writing(execute, sql, *rest):
        done = execute(sql, *rest)
        is_write = sql.startswith(("INSERT", "UPDATE", "DELETE"))
        if is_write and not (only_commits and connection.in_atomic_block):
            pass_step()
        return done

    def around_commit():
        pass_step()
        commit()
        pass_step()

    connection.execute_wrappers.append(after_writing)
    connection.commit = around_commit


def interrupted(act, step, server):
    """Whether `act` got as far as the step. With a server, that dies there and `act` goes on."""
    from django.db import Error, connection

    connection.close()
    if not (child := os.fork()):
        try:
            stop_at(step, only_commits=bool(server))
            act()
        except Error:
            pass  # A request would answer 503.
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    status = os.waitpid(child, os.WUNTRACED)[1]
    if is_stopped := os.WIFSTOPPED(status):
        if server:
            server.crash()
            server.start()
        os.kill(child, signal.SIGCONT if server else signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
    assert not (os.WIFEXITED(status) and os.WEXITSTATUS(status)), "The worker raised."
    return is_stopped


def require_whole(record, files):
    """Either every uploaded byte, or a result within its limit beside the file that it lacks."""
    import ecgcodecs
    from ecgservice.archive.integrity.checking import checking
    from ecgservice.archive.storage import attachments, originals
    from ecgservice.archive.viewing.signal import signal_of
    from ecgservice.audit.models import Event

    record.refresh_from_db()
    with checking(decode=True) as checker:
        assert not any(finding.fault for finding in checker.check(record))
    events = Event.objects.filter(action="drop_original", record=record.id)
    assert events.count() == record.attachments.count() == record.is_dropped
    if record.is_dropped:
        assert b"".join(attachments.read(record.attachments.get())) == files[-1].read_bytes()
        with signal_of(record).opened() as kept:
            for ours, theirs in zip(kept.leads, ecgcodecs.read(*files).leads, strict=True):
                assert abs(ours.physical - theirs.physical).max() <= 0.0101
    else:
        with tempfile.TemporaryDirectory() as folder:
            back = {path.read_bytes() for path in originals.fetch(record, Path(folder))}
        assert back == {path.read_bytes() for path in files}


def run(folder, server):
    from django.core.management import call_command

    from ecgservice.accounts.services import enrol
    from ecgservice.archive import deletion, dropping
    from ecgservice.archive.intake import Delivery, IncomingFile, accept
    from ecgservice.archive.jobs.requests import JobRequest
    from ecgservice.archive.models import Encoding, Job, Source
    from ecgservice.work import attempts, queue
    from tests.service.folders import write
    from tests.service.recordings import wfdb_files
    from tests.service.working import run_job

    call_command("migrate", verbosity=0)
    queue.wake_on_commit = queue.wake = lambda _: None
    admin, contents = enrol("admin"), wfdb_files(seconds=4) | {"rec.xws": b"view=1\n"}
    files = [write(folder / "in", contents) / name for name in contents]

    def submit(keep):
        delivery = Delivery([IncomingFile(path.name, path) for path in files], Source.UPLOAD)
        (job,) = accept(delivery, JobRequest(admin, Encoding(TARGET, keep=keep))).jobs
        if keep == "original":
            run_job(job.id)
        return Job.objects.get(id=job.id)

    def in_the_job(job):
        attempts.start_again(Job.objects.filter(id=job.id))
        return lambda: run_job(job.id)

    def later(job):
        return lambda: dropping.drop_original(admin, job.result)

    for keep, way in ("original", later), ("result", in_the_job):
        job = submit(keep)
        for step in count():
            was_cut = interrupted(way(job), step, server)
            require_whole(job.record, files)
            print(way.__name__, "killed" if was_cut else "ended", job.record.original, flush=True)
            if not was_cut:
                deletion.delete_record(admin, job.record)
                break
            if job.record.is_dropped:
                deletion.delete_record(admin, job.record)
                job = submit(keep)


if __name__ == "__main__":
    with Postgres() if sys.argv[1] == "postgres" else nullcontext() as postgres:
        os.environ.update(
            {"DATABASE_URL": postgres.url} if postgres else {},
            ECG_DATA_DIR=f"{sys.argv[2]}/state",
            ECG_JOB_THREADS="1",
            DJANGO_SETTINGS_MODULE="ecgservice.settings",
        )
        django.setup()
        run(Path(sys.argv[2]), postgres)
