"""Runs the guide's examples as a reader would: each page's blocks, in order, in one process."""

import os
import re
import subprocess
import sys
from pathlib import Path

GUIDE = Path(__file__).resolve().parents[1] / "docs" / "guide"
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def run_examples(page, language, folder, **settings):
    """What the examples print. A block that only sets things up is fenced as `text`."""
    text = (GUIDE / page).read_text(encoding="utf-8")
    script = "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [*INTERPRETERS[language], script],
        cwd=folder,
        env=os.environ | settings | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
