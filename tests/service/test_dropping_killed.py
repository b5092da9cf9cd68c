"""Whenever the worker or the database dies in a drop, the record has a file that decodes."""

import subprocess
import sys
from collections import Counter

import pytest

from benchmarks.service.isolation import environment_without_settings
from tests.service.running import MANAGE
from tests.service.servers import Postgres

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_kill_at_any_step_leaves_the_original_or_the_result(database, tmp_path):
    if database == "postgres":
        Postgres.require_initdb()
    done = subprocess.run(
        [sys.executable, "-m", "tests.service.killing", database, tmp_path],
        cwd=MANAGE.parent,
        env=environment_without_settings(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    print(outcomes := Counter(done.stdout.splitlines()))
    for way, before in ("later", "exact"), ("in_the_job", "staged"):
        assert outcomes[f"{way} killed {before}"] >= 3
        assert outcomes[f"{way} killed dropped"] >= 2
        assert outcomes[f"{way} ended dropped"] == 1
