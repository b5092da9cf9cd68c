"""Decodes an .ecgz and reports how it differs from the record that it was made from."""

import time
from dataclasses import dataclass

from ecgcodecs.arrays import Ints
from ecgcodecs.pipeline.decoding import describe_archive
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import Archive, Input
from ecgcodecs.pipeline.reference import filtered, with_adcs_of
from ecgcodecs.quality import report, verdict
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.promise import broken_promises
from ecgcodecs.quality.signal_error import LeadError, measure_errors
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
) -> report.Report:
    """The report on `source`, an .ecgz of `record` or of some of its leads."""
    archive = Archive(source, threads)
    decoded = archive.record()
    names = [lead.name for lead in decoded.leads]
    available = [lead.name for lead in record.leads]
    if names != available and set(names) <= set(available):
        record = record.select(names)
    timed = [_TimedSamples(lead.samples) for lead in decoded.all_leads]
    target, described = archive.header.target, describe_archive(archive)
    lossy, against_filtered = lossy_leads(decoded, target), None
    if archive.reference:
        errors = measure_errors(record, decoded.with_samples(timed), {})
        kept = filtered(with_adcs_of(record, decoded), lossy, archive.reference)
        promised = archive.errors_against(kept, decoded)
        against_filtered = report.Filtered(archive.reference.discards, *_figures(decoded, promised))
    else:
        errors = promised = archive.errors_against(record, decoded.with_samples(timed))

    faults = broken_promises(target, decoded, promised, lossy, archive.size)
    overall, leads = _figures(decoded, errors)
    return report.Report(
        limits=limits or Limits(),
        codec=archive.codec.name,
        target=str(target),
        options=described["options"],
        lossless=target.is_lossless,
        duration_s=decoded.duration,
        size=report.Size.of(decoded, archive.size),
        overall=overall,
        leads=leads,
        filtered=against_filtered,
        times=report.Times(encode_seconds, sum(samples.seconds for samples in timed)),
        verdict=verdict.judge(decoded, errors, faults, against_filtered),
        warnings=described["warnings"],
    )


def _figures(
    decoded: Record, errors: list[LeadError]
) -> tuple[report.Figures, list[report.LeadFigures]]:
    """Pooled over the ECG, and for each main lead."""
    main = list(zip(decoded.leads, errors, strict=False))
    ecg = [error for lead, error in main if lead.is_ecg] or [error for _, error in main]
    return verdict.figures_of(LeadError.pooled(ecg)), [verdict.lead_figures(*pair) for pair in main]
