"""Gunicorn's fixed settings. Those that come from the environment are in `processes`."""

from ecgservice.server import kernels

# Threads keep a slow upload or a `Prefer: wait` from blocking a whole process.
worker_class = "ecgservice.server.web_process.WebProcess"
preload_app = True
loglevel = "warning"
control_socket_disable = True


def on_starting(server: object) -> None:
    kernels.load()
