"""Encoding from start to end: survey, write, check by decoding."""

import io
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from shutil import copyfileobj
from typing import BinaryIO

from msgspec import structs

from ecgcodecs.errors import FormatError, UnreachableTargetError
from ecgcodecs.methods import AUTO
from ecgcodecs.methods.base import Options
from ecgcodecs.pipeline.check import check_and_report, check_promise
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.limits import byte_budget, nearest_size_target, require_calibration
from ecgcodecs.pipeline.originals import STORED_WHOLE, describe_original
from ecgcodecs.pipeline.output_files import atomic_file
from ecgcodecs.pipeline.plan import Plan, plan_encoding
from ecgcodecs.pipeline.reference import filtered
from ecgcodecs.pipeline.threads import single_blas_thread, thread_count
from ecgcodecs.pipeline.writer import PreparedRecord, Writer
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.record.survey import survey, with_adc_that_holds
from ecgcodecs.targets import SAMPLES_ONLY, Target

Progress = Callable[[float], object]

_SHARE_OF_WRITING = 0.8
_SHARE_OF_WRITING_WITH_REPORT = 0.6
_SPOOL_BYTES = 1 << 24


def encode(
    record: Record,
    target: str | Target = "lossless",
    codec: str = AUTO,
    options: Options | None = None,
    *,
    verify: bool = True,
    progress: Progress | None = None,
    threads: int | None = None,
) -> bytes:
    """Compresses a record in memory, to an .ecgz that meets the target.

    Args:
        record: The recording, from `read` or built from arrays.
        target: What the result must meet, such as "lossless", "diagnostic", "rms=10" or "ratio=24".
            `TARGET_KINDS` lists every kind.
        codec: The name of a codec, or "auto" for the best of this project's own.
        options: The codec's options by name. `describe_codecs` lists them.
        verify: Whether the result is decoded and held against the target before it is returned.
        progress: A function that is given the fraction done, in the calling thread. An exception
            that it raises cancels the encoding and is passed on.
        threads: How many chunks are worked on at once. The default is one for each core. The result
            does not depend on it.

    Returns:
        The bytes of the .ecgz.

    Raises:
        UsageError: The target, codec or an option is unknown, they do not suit each other, or a
            target in µV meets a lead that has no calibration.
        FormatError: The record holds no samples, or cannot be read or described.
        UnreachableTargetError: No file is small enough for `ratio` or `bps`.
        VerificationError: The result failed its check.
    """
    out = io.BytesIO()
    _encode(record, out, plan_encoding(target, codec, options), verify, progress, threads)
    return out.getvalue()


def encode_file(
    record: Record,
    path: str | PathLike[str],
    target: str | Target = "lossless",
    codec: str = AUTO,
    options: Options | None = None,
    *,
    verify: bool = True,
    progress: Progress | None = None,
    threads: int | None = None,
) -> None:
    """Compresses a record to a file, in constant memory however long the record is.

    The file appears only when it is complete. The errors are those of `encode`, and OSError if the
    file cannot be written.

    Args:
        record: The recording, from `read` or built from arrays.
        path: The .ecgz to write. Missing folders are made, and an existing file is replaced.
        target: What the result must meet, such as "lossless", "diagnostic", "rms=10" or "ratio=24".
            `TARGET_KINDS` lists every kind.
        codec: The name of a codec, or "auto" for the best of this project's own.
        options: The codec's options by name. `describe_codecs` lists them.
        verify: Whether the result is decoded and held against the target before it is kept.
        progress: A function that is given the fraction done, in the calling thread. An exception
            that it raises cancels the encoding and is passed on.
        threads: How many chunks are worked on at once. The default is one for each core.
    """
    chosen = plan_encoding(target, codec, options)
    with atomic_file(path) as out:
        _encode(record, out, chosen, verify, progress, threads)


def encode_and_report(
    record: Record,
    path: str | PathLike[str],
    target: str | Target = "lossless",
    codec: str = AUTO,
    options: Options | None = None,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Report:
    """Does the work of `encode_file` and of `evaluate`, and decodes the result only once.

    The result is always checked. The errors are those of `encode_file`.

    Args:
        record: The recording, from `read` or built from arrays.
        path: The .ecgz to write. It appears only when it is complete.
        target: What the result must meet, such as "lossless", "diagnostic", "rms=10" or "ratio=24".
            `TARGET_KINDS` lists every kind.
        codec: The name of a codec, or "auto" for the best of this project's own.
        options: The codec's options by name. `describe_codecs` lists them.
        progress: A function that is given the fraction done, in the calling thread. An exception
            that it raises cancels the encoding and is passed on.
        threads: How many chunks are worked on at once. The default is one for each core.

    Returns:
        The report on the new file, judged by the default `Limits`.
    """
    chosen, advance = plan_encoding(target, codec, options), _never_back(progress)
    started, share = time.perf_counter(), _SHARE_OF_WRITING_WITH_REPORT
    with atomic_file(path) as out, single_blas_thread():
        prepared = _prepare(record, chosen, thread_count(threads))
        _write_with_offer(prepared, out, _between(0, share, advance))
        seconds = time.perf_counter() - started
        report = check_and_report(prepared, out, _between(share, 1, advance), record, seconds)
        advance(1.0)
    return report


def _encode(
    record: Record,
    out: BinaryIO,
    chosen: Plan,
    verify: bool,
    progress: Progress | None,
    threads: int | None,
) -> None:
    advance = _never_back(progress)
    prepared = _prepare(record, chosen, thread_count(threads))
    share = _SHARE_OF_WRITING if verify else 1.0
    with single_blas_thread():
        _write_with_offer(prepared, out, _between(0, share, advance))
        if verify:
            check_promise(prepared, out, _between(share, 1, advance))
    advance(1.0)


def _never_back(progress: Progress | None) -> Callable[[float], None]:
    furthest = 0.0

    def advance(fraction: float) -> None:
        nonlocal furthest
        furthest = max(furthest, fraction)
        if progress:
            progress(furthest)

    return advance


def _between(start: float, end: float, advance: Callable[[float], None]) -> Callable[[float], None]:
    return lambda fraction: advance(start + (end - start) * fraction)


def _prepare(record: Record, chosen: Plan, threads: int) -> PreparedRecord:
    target = chosen.target
    if not any(map(len, record.leads)):
        raise FormatError(f"Record {record.name!r} holds no samples.")
    lossy = lossy_leads(record, target)
    for index in lossy:
        require_calibration(record.leads[index], target)
    chosen = chosen.suited_to([record.leads[index] for index in lossy])
    relative = target.kind in ("prd", "prdn")
    surveys = survey(record.all_leads, energies=relative)
    remaining = iter(surveys)
    record = record.map_leads(lambda lead: with_adc_that_holds(lead, next(remaining)))
    if reference := chosen.codec.chosen_reference(chosen.options):
        record = filtered(record, lossy, reference)
        surveys = survey(record.all_leads) if relative else surveys

    original = describe_original(record) if target.is_lossless else None
    warnings = [text for text in record.warnings if text != STORED_WHOLE]
    if original and original.whole:
        warnings.append(STORED_WHOLE)
    if not (target.is_lossless or target.is_samples_only or lossy):
        warnings.append("No lead was taken as ECG, so every sample is kept exactly.")
    return PreparedRecord(
        replace(record, warnings=tuple(warnings)), surveys, chosen, original, threads
    )


def _write_with_offer(
    prepared: PreparedRecord, out: BinaryIO, progress: Callable[[float], None]
) -> None:
    """A file that is stored whole states what its samples alone take, found by coding them."""
    original = prepared.original
    if original and original.whole:
        alone = _prepare(prepared.record, plan_encoding(SAMPLES_ONLY), prepared.threads)
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as trial:
            most = sum(original.files.values())
            size = Writer(alone, [], progress).write(trial, most)  # type: ignore[arg-type]
        prepared = replace(prepared, original=structs.replace(original, samples_only_bytes=size))
    _write(prepared, out, progress)


def _write(prepared: PreparedRecord, out: BinaryIO, progress: Callable[[float], None]) -> None:
    target, codec = prepared.plan.target, prepared.plan.codec
    is_exact = target.is_samples_only and prepared.plan.may_go_exact
    lossy = [] if is_exact else lossy_leads(prepared.record, target)
    budget = byte_budget(target, prepared.record) if target.limits_size else None
    try_exact = bool(lossy) and prepared.plan.may_go_exact
    if try_exact and budget is not None and _replace_with_exact(prepared, out, budget, progress):
        return
    size = Writer(prepared, lossy, progress).write(out)
    assert size is not None
    if try_exact and (budget is None or size > budget):
        size = _replace_with_exact(prepared, out, size, progress) or size
    if budget is not None and size > budget:
        nearest = nearest_size_target(target, prepared.record, size)
        raise UnreachableTargetError(
            f"{target} cannot be reached: the smallest file that {codec.name} makes of "
            f"this record has {size} bytes, and the target allows {budget}. The nearest target "
            f"that can be met is {nearest}.",
            str(nearest),
        )


def _replace_with_exact(
    prepared: PreparedRecord, out: BinaryIO, most_bytes: int, progress: Callable[[float], None]
) -> int | None:
    """Overwrites `out` with exact samples, if they take no more than `most_bytes`."""
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as exact:
        writer = Writer(prepared, [], lambda _: progress(0.0))
        size = writer.write(exact, give_up_above=most_bytes)  # type: ignore[arg-type]
        if size is not None:
            exact.seek(0)
            out.seek(0)
            out.truncate()
            copyfileobj(exact, out)
        return size
