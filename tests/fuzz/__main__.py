"""Fuzzes the container and each codec's decoder with atheris: make fuzz"""

import argparse
import hashlib
import os
import subprocess
import sys
from pathlib import Path

from tests.fuzz.harness import FUZZERS
from tests.fuzz.seeds import seeds

WORKSPACE = Path(__file__).parents[2] / "build" / "fuzz"


def fuzz(name, seconds):
    """Whether the fuzzer found nothing. Its corpus is kept for the next run."""
    corpus = WORKSPACE / name
    corpus.mkdir(parents=True, exist_ok=True)
    for seed in seeds(name):
        (corpus / f"seed-{hashlib.sha256(seed).hexdigest()[:12]}").write_bytes(seed)
    # Numba's cache does not tell kernels with bounds checks from those without.
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(WORKSPACE / "kernels")}
    flags = [f"-max_total_time={seconds}", "-timeout=60", f"-artifact_prefix={corpus}-"]
    # Coverage does not see into kernels, so it would favour payloads that hold nothing.
    flags += ["-keep_seed=1", "-reduce_inputs=0", "-len_control=0"]
    command = [sys.executable, "-m", "tests.fuzz.driver", name, str(corpus), *flags]
    return subprocess.run(command, env=os.environ | checked, check=False).returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=FUZZERS, help="default: all")
    parser.add_argument("--seconds", type=int, default=60, help="for each fuzzer")
    arguments = parser.parse_args()
    failed = [name for name in arguments.only or FUZZERS if not fuzz(name, arguments.seconds)]
    if failed:
        sys.exit(f"Faults in {', '.join(failed)}. The inputs that show them are in {WORKSPACE}.")


if __name__ == "__main__":
    main()
