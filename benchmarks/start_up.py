"""CPU time of the `ecgz` commands that decode nothing, over that of importing NumPy."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import ecgcodecs
from benchmarks.tables import Figure, print_table

REPEATS = 9
_MOST = 2.5
_PEER = "`import numpy`"
_ECGZ = ["-c", "import sys; from ecgcodecs.cli import main; sys.exit(main())"]


def _cpu_seconds(arguments: list[str], cache: Path) -> float:
    # Bytecode is cached, as after an install. Idle BLAS threads would swell the peer's time.
    settings = {"PYTHONPYCACHEPREFIX": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    settings |= {"OPENBLAS_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | settings, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(records: int | None) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path, cache = Path(folder, "record.ecgz"), Path(folder, "bytecode")
        ecgcodecs.encode_file(ecgcodecs.synthetic_ecg(10, leads=12), path)
        commands = {
            _PEER: ["-c", "import numpy"],
            "`ecgz --help`": [*_ECGZ, "--help"],
            "`ecgz info`": [*_ECGZ, "info", str(path)],
        }
        rounds = [
            {name: _cpu_seconds(arguments, cache) for name, arguments in commands.items()}
            for _ in range(REPEATS)
        ]
    least = {name: min(times[name] for times in rounds) for name in commands}
    print_table(["command", "CPU, ms"], ([name, f"{1e3 * s:.0f}"] for name, s in least.items()))
    return [
        Figure(f"{name} time over {_PEER}", seconds / least[_PEER], _MOST)
        for name, seconds in least.items()
        if name != _PEER
    ]
