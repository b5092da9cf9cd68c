"""The processes of docker-compose.yml on loopback, sharing no folder, and a way to pause them."""

from contextlib import ExitStack, contextmanager

import yaml

from tests.service.hospital import Hospital
from tests.service.running import MANAGE, Service, wait_until
from tests.service.servers import Postgres, Redis

COMPOSE = yaml.safe_load(MANAGE.with_name("docker-compose.yml").read_text())["services"]
LEASE_S = 3

# Storing a piece of a blob waits for a lock that a test can hold. The lock is named after the
# process and the piece, so a fault can strike at a known point, however slow the machine.
_GATES = """
CREATE FUNCTION pass_gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext(
        split_part(current_setting('application_name'), '-', 1) || CASE
            WHEN NEW.number > 0 THEN ' later' WHEN length(NEW.data) > 5000 THEN ' large'
            ELSE ' small' END));
    RETURN NEW;
END $$;
CREATE TRIGGER gate BEFORE INSERT ON archive_blobpiece FOR EACH ROW EXECUTE FUNCTION pass_gate();
CREATE TRIGGER gate BEFORE INSERT ON archive_stagedpiece FOR EACH ROW EXECUTE FUNCTION pass_gate()
"""


class Cluster:
    def __init__(self, folder, stops):
        self.postgres = stops.enter_context(Postgres())
        self.redis = stops.enter_context(Redis())
        self.web = self._service(folder, "web", stops, ECG_SHUTDOWN_SECONDS="60")
        self.workers = {
            "worker-patient": self._service(
                folder, "worker-patient", stops, ECG_SHUTDOWN_SECONDS="60"
            ),
            "worker-hasty": self._service(folder, "worker-hasty", stops, ECG_SHUTDOWN_SECONDS="1"),
        }
        self.start_missing()
        self.postgres.session.execute(_GATES)
        self.hospital = Hospital(self.web)

    def _service(self, folder, name, stops, **settings):
        (folder / name).mkdir()
        service = Service(
            folder / name,
            DATABASE_URL=self.postgres.url,
            REDIS_URL=self.redis.url,
            PGAPPNAME=name,
            ECG_REDIS_PREFIX="test:",
            ECG_JOB_LEASE_SECONDS=str(LEASE_S),
            ECG_JOB_ATTEMPTS="2",
            ECG_JOB_THREADS="1",
            OPENBLAS_NUM_THREADS="1",
            **settings,
        )
        stops.callback(service.kill)
        return service

    def start_missing(self):
        for server in (self.postgres, self.redis):
            if server.process.poll() is not None:
                server.start()
        workers = [worker for worker in self.workers.values() if not worker.is_running]
        for worker in workers:
            worker.spawn(COMPOSE["worker"]["command"][1:])
        if not self.web.is_running:
            self.web.start(*COMPOSE["web"]["command"][2:], "--host", "127.0.0.1")
        for worker in workers:
            worker.await_line("Working until")

    @contextmanager
    def gate(self, name):
        with self.postgres.connect() as holder:
            holder.execute("SELECT pg_advisory_lock(hashtext(%s))", [name])
            yield

    def at_gate(self):
        """The names of the services that are waiting to store a piece."""
        query = "SELECT application_name FROM pg_stat_activity WHERE wait_event = 'advisory'"
        return sorted(name for (name,) in self.postgres.rows(query))

    def await_both_at_gate(self):
        wait_until(lambda: self.at_gate() == sorted(self.workers))

    def jobs(self, condition, *values):
        query = f"SELECT id::text AS key, * FROM archive_job WHERE {condition}"
        return {job.key: job for job in self.postgres.rows(query, *values)}

    def job(self, job_id):
        return self.jobs("id = %s", job_id)[job_id]

    def running(self):
        return self.jobs("state = 'running'")

    def await_finished(self):
        wait_until(lambda: not self.jobs("finished_at IS NULL LIMIT 1"), seconds=240)

    def messages(self):
        """How many wait in Redis, untouched by any worker."""
        return self.redis.client.llen("test:short")

    def loose_blobs(self):
        return self.postgres.rows(
            "SELECT size, (SELECT count(*) FROM archive_stagedpiece WHERE blob_id = b.id)"
            " AS pieces FROM archive_blob b WHERE unreferenced_since IS NOT NULL"
        )

    @property
    def logs(self):
        return "\n".join(
            f"--- {s.folder.name}\n{s.log}" for s in (self.web, *self.workers.values())
        )


@contextmanager
def running_cluster(folder):
    with ExitStack() as stops:
        yield Cluster(folder, stops)
