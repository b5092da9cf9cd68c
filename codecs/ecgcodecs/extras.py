"""The libraries that an install may lack, and what to tell the user who then needs one.

The advice names the library and not our extra, which pip would look for on an index.
"""

from importlib.util import find_spec

from ecgcodecs.errors import UsageError

NEEDS_PYAV = 'Codec h264 needs PyAV, with x264. Install it with `pip install "av>=18"`.'
NEEDS_MATPLOTLIB = (
    "Plots, prints and PDF reports need Matplotlib, which comes with the extra `plot`. "
    'Install it with `pip install "matplotlib>=3.11"`.'
)


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise UsageError(NEEDS_MATPLOTLIB)
