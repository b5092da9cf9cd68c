"""The general-purpose compressors that run beside ours, as their own command-line tools.

They get bare 16-bit samples, and need not store names, gains or anything else.
"""

import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints


@dataclass(frozen=True)
class Peer:
    name: str
    command: Callable[[int, int], str]
    """For a number of channels and a rate. It compresses the file `in.raw` to standard output."""
    channel_counts: tuple[int, ...]
    """Ways to split the leads into streams; 0 is one stream of one lead after another."""

    def size(self, samples: Ints, rate: float) -> int:
        """Bytes, under whichever split suits the peer best."""
        counts = {min(count, len(samples)) for count in self.channel_counts}
        return min(
            sum(self._run(part, rate)[0] for part in _split(samples, count)) for count in counts
        )

    def seconds(self, samples: Ints, rate: float) -> float:
        """CPU time for one stream, less what the tool takes to start and code one sample."""
        return self._run(samples, rate)[1] - self._run(samples[:, :1], rate)[1]

    def _run(self, samples: Ints, rate: float) -> tuple[int, float]:
        command = self.command(len(samples), round(rate)).split()
        if not shutil.which(command[0]):
            raise SystemExit(f"The benchmarks compare with `{command[0]}`. Please install it.")
        narrow = samples.T.astype("<i2")
        if not np.array_equal(narrow, samples.T):
            raise SystemExit(f"{self.name} is run on 16-bit samples, and these are wider.")
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.raw").write_bytes(narrow.tobytes())
            started = _children_seconds()
            done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
            return len(done.stdout), _children_seconds() - started


def _split(samples: Ints, channels: int) -> list[Ints]:
    if not channels:
        return [samples.reshape(1, -1)]
    return [samples[first : first + channels] for first in range(0, len(samples), channels)]


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


FLAC = Peer(
    "FLAC `-8`",
    lambda channels, rate: (
        "flac -8 --totally-silent --no-padding --no-seektable --force-raw-format --endian=little "
        f"--sign=signed --bps=16 --channels={channels} --sample-rate={rate} --stdout in.raw"
    ),
    (0, 2, 8),
)
WAVPACK = Peer(
    "WavPack `-hh -x3`",
    lambda channels, rate: f"wavpack -hh -x3 -q --raw-pcm={rate},16,{channels} in.raw -o -",
    (2, 16),
)
WAVPACK_DEFAULT = Peer(
    "WavPack at its default",
    lambda channels, rate: f"wavpack -q --raw-pcm={rate},16,{channels} in.raw -o -",
    WAVPACK.channel_counts,
)
XZ = Peer("xz", lambda channels, rate: "xz -6 --threads=1 --stdout in.raw", (0,))
PEERS = (XZ, WAVPACK, FLAC)
