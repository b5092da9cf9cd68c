"""Gunicorn's fixed settings. Those that come from the environment are in `processes`.

Gunicorn loads the service, forks, and replaces a process that dies. Uvicorn runs in each process.
"""

import logging
import resource
from types import FrameType

import uvicorn
from django.conf import settings
from gunicorn.workers.base import Worker

from ecgservice import stopping
from ecgservice.server import kernels
from ecgservice.server.front import connections
from ecgservice.server.supervisor import end_with_parent

logger = logging.getLogger(__name__)

worker_class = "ecgservice.server.web_server.WebProcess"
preload_app = True
loglevel = "warning"
control_socket_disable = True

_FILES_OF_A_CONNECTION = 3
"""Its socket, and what a download holds open while it waits for its reader."""
_OTHER_FILES = 256


def on_starting(server: object) -> None:
    connections.Connection.most = _connections_allowed()
    kernels.load()


def _connections_allowed() -> int:
    """Raises the limit on open files as far as the setting needs, and the system allows."""
    reserved = _OTHER_FILES + connections.SPARE
    needed = reserved + _FILES_OF_A_CONNECTION * settings.WEB_CONNECTIONS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(needed, hard)), hard))
    if hard >= needed:
        return int(settings.WEB_CONNECTIONS)
    allowed = max(1, (hard - reserved) // _FILES_OF_A_CONNECTION)
    logger.warning(
        "A web process takes only %d connections. Raise its limit on open files to %d.",
        *(allowed, needed),
    )
    return allowed


class WebProcess(Worker):
    def init_process(self) -> None:
        end_with_parent(self.ppid)
        super().init_process()

    def run(self) -> None:
        # Models can be imported only once gunicorn has set Django up.
        from ecgservice.server.front.requests import Front

        async def notify() -> None:
            self.notify()

        config = uvicorn.Config(
            Front(self.wsgi),
            http=connections.Connection,
            h11_max_incomplete_event_size=connections.MOST_HEAD_BYTES,
            timeout_keep_alive=connections.IDLE_S,
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            callback_notify=notify,
            timeout_notify=int(self.timeout) // 3,
        )
        server = _Server(config)
        server.should_exit = not self.alive
        server.run([listener.sock for listener in self.sockets])


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        stopping.requested.set()
        super().handle_exit(sig, frame)
