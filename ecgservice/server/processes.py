"""The service's processes: gunicorn, a Celery worker, and the sweeper that goes with a worker."""

import logging
import os
import resource
import shutil
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django.core.management import CommandError
from django.db import DatabaseError, connection

from ecgservice.archive.services import jobs, sweeper
from ecgservice.server.supervisor import Supervisor

logger = logging.getLogger(__name__)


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


def run(listener: socket.socket | None, with_worker: bool, started: Callable[[], None]) -> None:
    """Returns once every process has stopped."""
    run_id = os.environ["ECG_SCRATCH_PREFIX"] = os.urandom(6).hex()
    worker = f"{run_id}@{socket.gethostname()}"
    sweeper.clear_scratch()
    if os.geteuid() == 0:
        logger.warning("Running as root. For real data, run as an ordinary user.")
    with Supervisor(settings.SHUTDOWN_SECONDS) as supervisor:
        if listener:
            _allow_many_open_files()
            descriptor = listener.fileno()
            supervisor.start("web server", "gunicorn", _web_arguments(descriptor), descriptor)
            listener.close()
        if with_worker:
            supervisor.start("worker", "celery", _worker_arguments(worker))
            threading.Thread(target=_keep_sweeping, daemon=True).start()
        started()
        connection.close()
        failure = supervisor.wait()
        logger.info("Stopping.")
    for folder in settings.SCRATCH_DIR.glob(f"{run_id}*"):
        shutil.rmtree(folder, ignore_errors=True)
    if failure:
        raise CommandError(failure)
    with suppress(DatabaseError):  # The leases then run out instead.
        jobs.hand_back(worker)


def _web_arguments(descriptor: int) -> list[str]:
    return [
        "--config=python:ecgservice.server.gunicorn_config",
        f"--bind=fd://{descriptor}",
        f"--workers={settings.WEB_PROCESSES}",
        f"--threads={settings.WEB_THREADS}",
        f"--graceful-timeout={settings.SHUTDOWN_SECONDS}",
        "ecgservice.wsgi",
    ]


def _worker_arguments(name: str) -> list[str]:
    return [
        *("--quiet", "--app=ecgservice.server.worker", "worker", "--loglevel=WARNING"),
        *("--without-gossip", "--without-mingle", "--without-heartbeat"),
        f"--hostname={name}",
        f"--concurrency={settings.WORKER_PROCESSES}",
    ]


def _keep_sweeping() -> None:
    while True:
        try:
            sweeper.sweep()
            sweeper.clear_scratch()
        except Exception:
            logger.exception("A sweep failed; the next will try again.")
            connection.close()
        time.sleep(min(settings.JOB_LEASE_SECONDS / 4, 5))


def _allow_many_open_files() -> None:
    """Django holds every file of an upload open."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = settings.DATA_UPLOAD_MAX_NUMBER_FILES * (settings.WEB_THREADS + 1)
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
