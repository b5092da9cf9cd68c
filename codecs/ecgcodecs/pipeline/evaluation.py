"""Decodes an .ecgz and reports how it differs from the record that it was made from."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ecgcodecs.arrays import Ints
from ecgcodecs.pipeline.description import Input
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.pipeline.reference import filtered, with_adcs_of
from ecgcodecs.quality import report
from ecgcodecs.quality.assessment import Scan, error_figures
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.promise import broken_promises
from ecgcodecs.quality.signal_error import measure_errors
from ecgcodecs.record import Record, Samples


@dataclass
class _TimedSamples:
    samples: Samples
    seconds: float = 0.0

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, start: int, stop: int) -> Ints:
        began = time.perf_counter()
        digital = self.samples.read(start, stop)
        self.seconds += time.perf_counter() - began
        return digital


def evaluate(
    record: Record,
    source: Input,
    *,
    encode_seconds: float | None = None,
    threads: int | None = None,
    limits: Limits | None = None,
    every_window: bool = False,
) -> report.Report:
    """Decodes an .ecgz, and reports how it differs from the record that it was made from.

    Args:
        record: The original recording. The .ecgz may hold only some of its leads.
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        encode_seconds: How long the encoding took, if the report is to state that.
        threads: How many chunks are worked on at once. The default is one for each core.
        limits: The limits behind the verdict. The default is `Limits()`.
        every_window: Whether each lead's `window_rms_uv` has an entry for every 10 s. Otherwise it
            has at most 720.

    Returns:
        The report. A missed target is a reason in its verdict, and raises no error.

    Raises:
        UsageError: The path cannot be opened, or the file was not made from this record.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
    return examine(record, EcgzReader(source, threads), encode_seconds, limits, every_window)[0]


def examine(
    record: Record,
    reader: EcgzReader,
    encode_seconds: float | None,
    limits: Limits | None = None,
    every_window: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> tuple[report.Report, list[str]]:
    """The report, and the ways in which the samples miss their target."""
    decoded = reader.record()
    names = [lead.name for lead in decoded.leads]
    available = [lead.name for lead in record.leads]
    if names != available and set(names) <= set(available):
        record = record.select(names)
    timed = [_TimedSamples(lead.samples) for lead in decoded.all_leads]
    scan = Scan(record, decoded.with_samples(timed), limits, every_window)
    target, described = reader.header.target, reader.describe()
    lossy, against_filtered, discarded = lossy_leads(decoded, target), None, None

    def advance(share: float) -> None:
        scan.advance(share)
        progress(share)

    if reader.reference:
        errors = measure_errors(record, scan.changed, {}, advance)
        kept = filtered(with_adcs_of(record, decoded), lossy, reader.reference)
        promised, discarded = reader.errors_against(kept, decoded), reader.reference.discards
        against_filtered = report.Filtered(discarded, *error_figures(decoded, promised, {}))
    else:
        errors = promised = reader.errors_against(record, scan.changed, advance)

    faults = broken_promises(target, decoded, promised, lossy, reader.size)
    made = report.Report(
        **vars(scan.assessment(errors, faults, discarded)),
        codec=reader.codec.name,
        target=str(target),
        options=described["options"],
        lossless=target.is_lossless,
        size=report.Size.of(decoded, reader.size),
        filtered=against_filtered,
        times=report.Times(encode_seconds, sum(samples.seconds for samples in timed)),
        warnings=described["warnings"],
        ecg_assumed=described["ecg_assumed"],
        lossy_input=described["lossy_input"],
        samples_only_bytes=described["samples_only_bytes"],
    )
    return made, faults
