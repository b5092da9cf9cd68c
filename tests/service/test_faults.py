"""Nothing is lost on PostgreSQL and Redis, whichever process dies."""

import hashlib
import os
import signal
import subprocess
import sys
from collections import Counter
from contextlib import closing

import kombu
import pytest
from django.utils import timezone

from ecgservice.archive.storage import staging
from tests.service.cluster import COMPOSE, LEASE_S, running_cluster
from tests.service.hospital import LOSSY
from tests.service.running import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared):
    shared.start_missing()
    shared.await_finished()
    yield shared
    print(shared.logs)  # Shown if the test has failed.


def submit(cluster, jobs):
    return [cluster.hospital.submit(target="lossless" if n % 25 else LOSSY) for n in range(jobs)]


def backlog(cluster, jobs):
    """Call with the workers' gate shut: each is then in the middle of a job, and messages wait."""
    submitted = submit(cluster, jobs)
    cluster.await_both_at_gate()
    assert len(cluster.running()) == 2
    assert cluster.messages() > 0
    return submitted


def kill_a_worker(cluster):
    """Returns the job that it was running."""
    with cluster.gate("worker small"):
        backlog(cluster, 45)
        before = cluster.running()
        cluster.workers["worker-hasty"].kill()
        (victim,) = wait_until(lambda: before.keys() - cluster.running().keys())
        assert (cluster.job(victim).state, cluster.job(victim).attempts) == ("queued", 1)
        cluster.start_missing()
    return victim


def restart_redis_empty(cluster):
    with cluster.gate("worker small"):
        backlog(cluster, 45)
        cluster.redis.crash()
        submit(cluster, 10)
        assert [path.name for path in cluster.redis.folder.iterdir()] == ["log"]
        cluster.redis.start()


def restart_postgres(cluster):
    with cluster.gate("worker small"):
        backlog(cluster, 50)
        cluster.postgres.crash()
    crashed_at = timezone.now()
    assert cluster.hospital.upload().answer()[0] == 503
    wait_until(lambda: (timezone.now() - crashed_at).total_seconds() > LEASE_S)  # Leases run out.
    assert cluster.messages() > 0
    cluster.postgres.start()


def kill_the_web_process(cluster):
    """One upload is half received, and another half stored."""
    hospital, scratch = cluster.hospital, cluster.web.folder / "state" / "scratch"
    submit(cluster, 25)
    large = hospital.recording(seconds=6000)
    with cluster.gate("web later"):
        half_received = hospital.upload(large).send(1 << 20)
        wait_until(lambda: any(path.stat().st_size for path in scratch.glob("*upload*")))
        half_stored = hospital.upload(large).send()
        wait_until(lambda: cluster.at_gate() == ["web"])
        (process,) = cluster.web.forked("gunicorn")
        os.kill(process, signal.SIGKILL)
        wait_until(lambda: not cluster.at_gate())
    for upload in (half_received, half_stored):
        with closing(upload.connection), pytest.raises(ConnectionError):
            upload.answer()
    assert (len(large["rec.dat"]), 1) in cluster.loose_blobs()
    submit(cluster, 25)


def assert_whole(cluster):
    """One record for each 202, one result for each success, and owners only for whole blobs."""
    rows, accepted = cluster.postgres.rows, cluster.hospital.accepted
    assert cluster.jobs("true").keys() == accepted.keys()
    assert rows("SELECT count(*) FROM archive_record") == [(len(accepted),)]
    results = Counter(job for (job,) in rows("SELECT job_id::text FROM archive_result"))
    assert results == Counter(cluster.jobs("state = 'succeeded'").keys())
    owned = rows(
        "SELECT blob_id FROM archive_record WHERE blob_id IS NOT NULL"
        " UNION SELECT blob_id FROM archive_result"
        " UNION SELECT staged_id FROM archive_recordfile WHERE staged_id IS NOT NULL"
    )
    kept = rows(
        "SELECT id, sha256 = (SELECT encode(sha256(string_agg(data, '' ORDER BY number)), 'hex')"
        " FROM archive_blobpiece WHERE blob_id = b.id) FROM archive_blob b"
        " WHERE unreferenced_since IS NULL AND purpose <> 'staged'"
    )
    # Those that stay staged here have one piece.
    staged = rows(
        "SELECT b.id, sha256, size, data FROM archive_blob b"
        " JOIN archive_stagedpiece ON blob_id = b.id WHERE unreferenced_since IS NULL"
    )
    kept = [*kept] + [
        (blob, hashlib.sha256(staging.unpack(data, size)).hexdigest() == sha256)
        for blob, sha256, size, data in staged
    ]
    assert dict(kept) == {blob: True for (blob,) in owned}


def test_200_jobs_end_once_through_five_faults(cluster):
    earlier = set(cluster.hospital.accepted)
    victim = kill_a_worker(cluster)
    for fault in (restart_redis_empty, restart_postgres, kill_the_web_process):
        cluster.await_finished()
        fault(cluster)
    cluster.await_finished()

    jobs = cluster.hospital.accepted.keys() - earlier
    assert len(jobs) == 200
    assert_whole(cluster)
    cluster.hospital.verify(*jobs)
    tries = {job: cluster.job(job).attempts for job in jobs}
    assert tries == dict.fromkeys(jobs, 1) | {victim: 2}


def test_a_job_that_kills_its_process_fails_and_blocks_nobody(cluster):
    hospital, others = cluster.hospital, []
    with cluster.gate("worker large"):
        killer = hospital.submit(hospital.recording(seconds=120))
        for attempt in (1, 2):
            (name,) = wait_until(cluster.at_gate)
            assert cluster.job(killer).attempts == attempt
            others += submit(cluster, 4)
            (process,) = cluster.workers[name].forked("--queues=short")
            os.kill(process, signal.SIGKILL)  # As the kernel does when memory runs out.
            wait_until(lambda n=attempt: not cluster.at_gate() or cluster.job(killer).attempts > n)
        cluster.await_finished()
    assert hospital.job(killer)["state"] == "failed"
    assert cluster.job(killer).error_code == "worker_lost"
    hospital.verify(*others)
    assert {cluster.job(job).attempts for job in others} == {1}
    assert_whole(cluster)


def test_a_job_longer_than_the_visibility_timeout_runs_once(cluster):
    options = {"global_keyprefix": "test:", "visibility_timeout": 1}

    def unacknowledged():
        return cluster.redis.client.hlen("test:unacked")

    def delivered_again_and_dropped():
        # Each worker does this every 100 s, with a timeout of an hour.
        broker.default_channel.qos.restore_visible(interval=1)
        return not cluster.messages() and not unacknowledged()

    broker = kombu.Connection(cluster.redis.url, transport_options=options)
    with broker, cluster.gate("worker small"):
        job = cluster.hospital.submit()
        wait_until(cluster.at_gate)
        lease = cluster.job(job).lease
        assert unacknowledged()
        wait_until(delivered_again_and_dropped)
        assert (len(cluster.at_gate()), cluster.job(job).lease) == (1, lease)
    cluster.await_finished()
    cluster.hospital.verify(job)
    assert cluster.job(job).attempts == 1


def test_the_health_checks_of_docker_compose_pass(cluster):
    script = COMPOSE["web"]["healthcheck"]["test"][-1]
    assert "http://127.0.0.1:8000" in script
    script = script.replace("http://127.0.0.1:8000", cluster.web.url)
    subprocess.run([sys.executable, "-c", script], env={"no_proxy": "*"}, check=True)
    worker = cluster.web.command(*COMPOSE["worker"]["healthcheck"]["test"][2:])
    assert worker.returncode == 0, worker.stderr


def test_sigterm_finishes_or_hands_back_jobs_and_answers_requests(cluster):
    hospital, web = cluster.hospital, cluster.web
    patient, hasty = cluster.workers["worker-patient"], cluster.workers["worker-hasty"]
    with cluster.gate("worker small"):
        jobs = backlog(cluster, 8)
        running = cluster.running().keys()
        for worker in (patient, hasty):
            worker.process.terminate()
        assert hasty.process.wait(60) == 0
        (finishing,) = cluster.running()
        (handed_back,) = running - {finishing}
        assert (cluster.job(handed_back).state, cluster.job(handed_back).attempts) == ("queued", 0)
        wait_until(lambda: "Stopping." in patient.log)
    assert patient.process.wait(60) == 0
    hospital.verify(finishing)
    assert not cluster.running()

    # No worker is left, so only the shutdown can end this wait.
    waiting = hospital.upload(Prefer="wait=300").send()
    wait_until(lambda: cluster.jobs("true").keys() - hospital.accepted.keys())
    half_sent = hospital.upload().send(500)
    hospital.job(jobs[0])  # Connections are accepted in order.
    web.process.terminate()
    assert waiting.accepted()["state"] == "queued"
    assert half_sent.accepted()["state"] == "queued"
    assert web.process.wait(60) == 0
    assert_whole(cluster)
