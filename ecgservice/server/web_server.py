"""Gunicorn's fixed settings. Those that come from the environment are in `processes`."""

from types import FrameType

from gunicorn.workers.gthread import ThreadWorker

from ecgservice import stopping
from ecgservice.server import kernels
from ecgservice.server.supervisor import end_with_parent

# Threads keep a slow upload or a `Prefer: wait` from blocking a whole process.
worker_class = "ecgservice.server.web_server.WebProcess"
preload_app = True
loglevel = "warning"
control_socket_disable = True


def on_starting(server: object) -> None:
    kernels.load()


class WebProcess(ThreadWorker):
    """Gunicorn's threaded worker, which ends with its parent and cuts waits short at SIGTERM."""

    def init_process(self) -> None:
        end_with_parent(self.ppid)
        super().init_process()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        stopping.requested.set()
        super().handle_exit(sig, frame)
