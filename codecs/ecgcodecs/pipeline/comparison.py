"""Every codec on one record at one target."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgcodecs.errors import UnreachableTargetError, UsageError, VerificationError
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Codec
from ecgcodecs.pipeline.encoding import encode_file
from ecgcodecs.pipeline.evaluation import evaluate
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.targets import TARGET_KINDS, Target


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
    """An entry for every codec, with its default options. One that fails does not stop the rest."""
    parsed = Target.parse(target)
    return [try_codec(codec, record, parsed, threads) for codec in CODECS.values()]


def try_codec(codec: Codec, record: Record, target: Target, threads: int | None) -> Entry:
    if target.kind not in codec.targets:
        offered = ", ".join(kind for kind in TARGET_KINDS if kind in codec.targets)
        return Entry(codec.name, error=f"It has no target {target.kind}; it offers {offered}.")
    if reason := codec.missing():
        return Entry(codec.name, error=reason)
    with tempfile.TemporaryDirectory(prefix="ecgz-") as folder:
        path, began = Path(folder, codec.name), time.perf_counter()
        try:
            encode_file(record, path, target, codec.name, threads=threads)
        except (UnreachableTargetError, UsageError, VerificationError) as error:
            return Entry(codec.name, error=str(error))
        seconds = time.perf_counter() - began
        return Entry(codec.name, evaluate(record, path, seconds, threads=threads))
