"""Things that a test may need and a newcomer's machine may lack."""

import os

import pytest

from benchmarks.data import PUBLIC_DATA


def require(present, reason):
    """Skip with the reason, except in CI, where everything has to run."""
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide this: {reason}")
    pytest.skip(reason)


def public_data(relative):
    path = PUBLIC_DATA / relative
    require(path.exists(), f"needs the public recording {relative}; set ECG_PUBLIC_DATA")
    return path
