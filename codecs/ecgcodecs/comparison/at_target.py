"""Every codec on one record at one target."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgcodecs.errors import UnreachableTargetError, UsageError, VerificationError
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Codec
from ecgcodecs.pipeline.encoding import encode_and_report
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.targets import TARGET_KINDS, Target

REFUSALS = (UnreachableTargetError, UsageError, VerificationError)
"""What one codec may raise on a record that the others can code."""


@dataclass(frozen=True)
class CodecResult:
    """How one codec did in `compare`.

    Attributes:
        codec: The codec's name.
        report: The report on its file, or None if it made none.
        error: Why it made no file, or None if it made one.
    """

    codec: str
    report: Report | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the three fields as a dictionary that is ready for JSON."""
        report = self.report.to_dict() if self.report else None
        return {"codec": self.codec, "report": report, "error": self.error}


def compare(
    record: Record, target: str | Target, *, threads: int | None = None
) -> list[CodecResult]:
    """Runs every codec on one record at one target, each with its default options.

    Args:
        record: The recording, all of which is encoded.
        target: What each result must meet, such as "rms=10".
        threads: How many chunks are worked on at once. The default is one for each core.

    Returns:
        An entry for every codec. One that is not installed, lacks the target or cannot reach it has
        an `error`, and does not stop the others.

    Raises:
        UsageError: The target is not valid.
        FormatError: The record holds no samples, or cannot be read.
    """
    parsed = Target.parse(target)
    return [_entry(codec, record, parsed, threads) for codec in CODECS.values()]


def obstacle(codec: Codec, kind: str) -> str | None:
    """Why the codec cannot run at this kind of target, whatever the record."""
    if kind not in codec.targets:
        offered = ", ".join(one for one in TARGET_KINDS if one in codec.targets)
        return f"It has no target {kind}; it offers {offered}."
    return codec.missing()


def _entry(codec: Codec, record: Record, target: Target, threads: int | None) -> CodecResult:
    if reason := obstacle(codec, target.kind):
        return CodecResult(codec.name, error=reason)
    with tempfile.TemporaryDirectory(prefix="ecgz-") as folder:
        path = Path(folder, codec.name)
        try:
            report = encode_and_report(record, path, target, codec.name, threads=threads)
        except REFUSALS as error:
            return CodecResult(codec.name, error=str(error))
    return CodecResult(codec.name, report)
