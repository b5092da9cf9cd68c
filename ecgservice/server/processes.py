"""The service's processes: gunicorn, a Celery worker, and the sweeper that goes with a worker."""

import logging
import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django.core.management import CommandError
from django.db import Error, connection

from ecgservice import disk
from ecgservice.archive.storage import scratch
from ecgservice.server import checkpoints, housekeeping, kernels
from ecgservice.server.supervisor import Supervisor
from ecgservice.work import attempts, sweeper
from ecgservice.work.models import Queue, served_queues

logger = logging.getLogger(__name__)

# Left alone, glibc keeps each thread's freed arrays for that thread, so memory creeps up.
_ALLOCATOR = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": "2000000",
    "MALLOC_TRIM_THRESHOLD_": "32000000",
}


def listen(host: str, port: int) -> socket.socket:
    """Takes the port before the slow steps, so that a clash shows at once."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else str(error)
        raise CommandError(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another with --port."
        ) from None


def run(
    listener: socket.socket | None,
    with_worker: bool,
    started: Callable[[], None],
    say: Callable[[str], None],
) -> None:
    """Returns once every process has stopped."""
    run_id = os.environ["_ECGSERVICE_RUN"] = os.urandom(6).hex()
    worker = f"{run_id}@{socket.gethostname()}"
    for name, value in _ALLOCATOR.items():
        os.environ.setdefault(name, value)
    scratch.clear_abandoned()
    if os.geteuid() == 0:
        logger.warning("Running as root. For real data, run as an ordinary user.")
    if is_preparing := kernels.announce():
        say("Preparing the codecs in the background. This happens once, and takes a few minutes.")
    kernels.guard()
    with Supervisor(settings.SHUTDOWN_SECONDS) as supervisor:
        if listener:
            descriptor = listener.fileno()
            supervisor.start("web server", "gunicorn", _web_arguments(descriptor), descriptor)
            listener.close()
        if with_worker:
            for queue in served_queues():
                supervisor.start(_name(queue), "celery", _worker_arguments(worker, queue))
            threading.Thread(target=sweeper.Sweeper().run, daemon=True).start()
            threading.Thread(target=housekeeping.run, daemon=True).start()
        threading.Thread(target=disk.keep_ballast, daemon=True).start()
        with checkpoints.running():
            started()
            if is_preparing:
                threading.Thread(target=_prepare, args=[say], daemon=True).start()
            connection.close()
            ended = supervisor.wait()
        logger.info("Stopping.")
    scratch.clear_run(run_id)
    with suppress(Error):  # The leases then run out instead.
        for queue in served_queues():
            # A worker that died may have died of its job, so that try counts.
            if with_worker and not (ended and ended.name == _name(queue)):
                attempts.hand_back(worker, queue)
    if ended:
        raise CommandError(f"The {ended.name} stopped with status {ended.status}.")


def _prepare(say: Callable[[str], None]) -> None:
    def resume_jobs() -> None:
        with suppress(Error):  # The next sweep then does it.
            attempts.end_postponements()
        connection.close()

    kernels.prepare(resume_jobs)
    say("The codecs are ready.")


def _name(queue: Queue) -> str:
    return "webhook worker" if queue == Queue.WEBHOOKS else f"{queue}-job worker"


def _web_arguments(descriptor: int) -> list[str]:
    return [
        "--config=python:ecgservice.server.web_server",
        f"--bind=fd://{descriptor}",
        f"--workers={settings.WEB_PROCESSES}",
        f"--graceful-timeout={settings.SHUTDOWN_SECONDS}",
        "ecgservice.wsgi",
    ]


def _worker_arguments(name: str, queue: Queue) -> list[str]:
    is_calling = queue == Queue.WEBHOOKS
    return [
        *("--quiet", "--app=ecgservice.server.worker", "worker", "--loglevel=WARNING"),
        *("--without-gossip", "--without-mingle", "--without-heartbeat"),
        f"--hostname={name}",
        f"--queues={queue}",
        # A wake-up in Redis is left for whoever is free. A worker's own need no limit.
        f"--prefetch-multiplier={1 if settings.REDIS_URL else 0}",
        f"--concurrency={settings.WEBHOOK_PROCESSES if is_calling else settings.WORKER_PROCESSES}",
    ]
