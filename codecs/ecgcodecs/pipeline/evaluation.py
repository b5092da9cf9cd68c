"""Decodes an .ecgz and reports how it differs from the record that it was made from."""

import time
from dataclasses import dataclass

from ecgcodecs.arrays import Ints
from ecgcodecs.pipeline.decoding import describe_archive
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import Archive, Input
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
    encode_seconds: float | None = None,
    *,
    threads: int | None = None,
    limits: Limits | None = None,
    every_window: bool = False,
) -> report.Report:
    """The report on `source`, an .ecgz of `record` or of some of its leads.

    `every_window` lifts the cap on the length of each lead's `window_rms_uv`.
    """
    archive = Archive(source, threads)
    decoded = archive.record()
    names = [lead.name for lead in decoded.leads]
    available = [lead.name for lead in record.leads]
    if names != available and set(names) <= set(available):
        record = record.select(names)
    timed = [_TimedSamples(lead.samples) for lead in decoded.all_leads]
    scan = Scan(record, decoded.with_samples(timed), limits, every_window)
    target, described = archive.header.target, describe_archive(archive)
    lossy, against_filtered, discarded = lossy_leads(decoded, target), None, None
    if archive.reference:
        errors = measure_errors(record, scan.changed, {}, scan.advance)
        kept = filtered(with_adcs_of(record, decoded), lossy, archive.reference)
        promised, discarded = archive.errors_against(kept, decoded), archive.reference.discards
        against_filtered = report.Filtered(discarded, *error_figures(decoded, promised, {}))
    else:
        errors = promised = archive.errors_against(record, scan.changed, scan.advance)

    faults = broken_promises(target, decoded, promised, lossy, archive.size)
    return report.Report(
        **vars(scan.assessment(errors, faults, discarded)),
        codec=archive.codec.name,
        target=str(target),
        options=described["options"],
        lossless=target.is_lossless,
        size=report.Size.of(decoded, archive.size),
        filtered=against_filtered,
        times=report.Times(encode_seconds, sum(samples.seconds for samples in timed)),
        warnings=described["warnings"],
    )
