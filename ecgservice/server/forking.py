"""Runs a module that loads the service and then forks: `python -m` this, then that module.

Collecting garbage takes a fifth of the time of loading, and in a forked process it copies every
page that it looks at. So what is loaded before the first fork is never collected.
"""

import gc
import os
import runpy
import sys


def _start_collecting() -> None:
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


if __name__ == "__main__":
    gc.disable()
    os.register_at_fork(before=_start_collecting)
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
