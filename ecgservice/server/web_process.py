"""Gunicorn's threaded worker, which here ends with its parent and cuts waits short at SIGTERM."""

from types import FrameType

from gunicorn.workers.gthread import ThreadWorker

from ecgservice import stopping
from ecgservice.server.supervisor import end_with_parent


class WebProcess(ThreadWorker):
    def init_process(self) -> None:
        end_with_parent(self.ppid)
        super().init_process()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        stopping.requested.set()
        super().handle_exit(sig, frame)
