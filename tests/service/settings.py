"""The service's settings, with state in a temporary folder and jobs run in the test's process."""

import atexit
import os
import shutil
import tempfile
from unittest import mock

_state = tempfile.mkdtemp(prefix="ecgservice-test-")
atexit.register(shutil.rmtree, _state, ignore_errors=True)

# A developer's own DATABASE_URL or REDIS_URL must never be touched by a test.
with mock.patch.dict(os.environ, {"ECG_DATA_DIR": _state}, clear=True):
    from ecgservice.settings import *  # noqa: F403

DATABASES["default"]["TEST"] = {"NAME": f"{_state}/test.sqlite3"}  # noqa: F405
DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"  # noqa: F405
DICOMWEB = True
CELERY_TASK_ALWAYS_EAGER = True
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
