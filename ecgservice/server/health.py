"""What a supervisor and a load balancer ask."""

import tempfile

from django.conf import settings
from django.db import Error, connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from ecgservice import disk, preparation, stopping
from ecgservice.archive.models import Job


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """Alive. It asks nothing of the database, whose absence a restart would not cure."""
    return JsonResponse({"status": "ok"})


@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Able to accept work, which takes the database and the disk but not the broker."""
    obstacle = _obstacle()
    codecs = {"codecs": "preparing"} if preparation.pending() else {}
    return JsonResponse({"status": obstacle or "ok", **codecs}, status=503 if obstacle else 200)


def _obstacle() -> str | None:
    if stopping.requested.is_set():
        return "stopping"
    try:
        Job.objects.exists()
        if disk.space().is_full:
            return "disk full"
        if disk.database_refuses():
            return "database disk full"
        with tempfile.TemporaryFile(dir=settings.SCRATCH_DIR, buffering=0) as file:
            file.write(bytes(4096))
    except Error:
        connection.close()
        return "database unavailable"
    except OSError:
        return "disk unwritable"
    return None
