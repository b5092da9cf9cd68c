"""Every codec on one record at one target."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgcodecs.errors import UnreachableTargetError
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.encoding import encode_file
from ecgcodecs.pipeline.evaluation import evaluate
from ecgcodecs.pipeline.plan import plan
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.targets import Target


@dataclass(frozen=True)
class Entry:
    """A codec's report, or why it has none."""

    codec: str
    report: Report | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        report = self.report.to_dict() if self.report else None
        return {"codec": self.codec, "report": report, "error": self.error}


def compare(record: Record, target: str | Target, *, threads: int | None = None) -> list[Entry]:
    target = plan(target).target
    entries = []
    with tempfile.TemporaryDirectory(prefix="ecgz-") as folder:
        for name in (name for name, codec in CODECS.items() if target.kind in codec.targets):
            path, began = Path(folder, name), time.perf_counter()
            try:
                encode_file(record, path, target, name, threads=threads)
            except UnreachableTargetError as error:
                entries.append(Entry(name, error=str(error)))
                continue
            seconds = time.perf_counter() - began
            entries.append(Entry(name, evaluate(record, path, seconds, threads=threads)))
    return entries
