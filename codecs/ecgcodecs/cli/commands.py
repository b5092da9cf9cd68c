"""What each command of ecgz does with its arguments."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ecgcodecs
from ecgcodecs import EcgError, FormatError, MissingFactsError, Record, UsageError
from ecgcodecs.cli import printing
from ecgcodecs.errors import printable
from ecgcodecs.extras import require_matplotlib
from ecgcodecs.parsing.names import fitted
from ecgcodecs.pipeline.output_files import atomic_file, move_to_free_names, staging_in
from ecgcodecs.pipeline.plan import plan_encoding
from ecgcodecs.record.signal_parameters import SignalParameters

Arguments = argparse.Namespace
Request = tuple[str, str, dict[str, str]]
"""A target, a codec and its options."""


def encode(arguments: Arguments) -> int:
    """Compress recordings."""
    for pair in arguments.option:
        if "=" not in pair:
            raise UsageError(f"An option is written KEY=VALUE, not {pair!r}.")
    request = arguments.target, arguments.codec, dict(p.split("=", 1) for p in arguments.option)
    plan_encoding(*request)
    _given(arguments)
    batch = _gather(arguments)
    count = len(batch.records) + len(batch.broken)
    several, output = count > 1, Path(arguments.output)
    into_folder = several or output.is_dir() or arguments.output.endswith(("/", os.sep))
    if several and output.suffix == ".ecgz":
        # Most often one record and a faulty file, whose own error says more.
        _require_unbroken(batch)
        for group in batch.records:
            _chosen_leads(_read(group, arguments), arguments)
        raise UsageError(f"The input holds {count} records, so -o must name a folder.")
    if not batch.records:
        _require_unbroken(batch)

    outcomes: list[dict[str, Any]] = []
    notes: list[str] = []
    for path, fault in batch.broken.items():
        complain(fault)
        outcomes.append({"input": str(path), "error": fault})
    inputs = [*batch.skipped, *(path for group in batch.records for path in group)]
    taken = {path.resolve() for path in [*inputs, *arguments.inputs]}
    for group in batch.records:
        try:
            record = _read(group, arguments)
            if into_folder:
                stem = group[0].stem
                output, notes = _encode_into_folder(record, stem, arguments, request, taken)
            elif output.resolve() in taken | _files_of(record):
                raise UsageError(f"{output} is part of the input, and would be overwritten.")
            else:
                chosen = _chosen_leads(record, arguments)
                ecgcodecs.encode_file(chosen, output, *request, threads=arguments.threads)
        except EcgError as error:
            if not several:
                raise
            complain(f"{group[0].name}: {_explained(error)}")
            outcomes.append({"input": str(group[0]), "error": str(error)})
            continue
        outcomes.append({"output": str(output), "notes": notes, **ecgcodecs.info(output)})
        if not arguments.json:
            print(printing.encoded(outcomes[-1]))
    if arguments.json:
        _show(arguments, outcomes if several else outcomes[0], "")
    return int(any("error" in outcome for outcome in outcomes))


def decode(arguments: Arguments) -> None:
    """Get the original files back, or export the samples."""
    done = ecgcodecs.decode_file(
        arguments.file,
        arguments.output,
        arguments.as_format,
        start=arguments.start,
        end=arguments.end,
        identifiers=arguments.identifiers,
        salvage=arguments.salvage,
        threads=arguments.threads,
        overwrite=False,
    )
    files = list(map(str, done.files))
    text = printing.lines([*files, *(f"note: {note}" for note in done.notes)])
    _show(arguments, {"format": done.format, "files": files, "notes": done.notes}, text)


def report(arguments: Arguments) -> None:
    """Measure what compression changed."""
    limits, threads = ecgcodecs.Limits.parse(arguments.limit), arguments.threads
    if arguments.pdf:
        require_matplotlib()
    record = _read_one(arguments)
    taken = _files_of(record) | {path.resolve() for path in [*arguments.inputs, arguments.file]}
    for output in filter(None, [arguments.csv, arguments.pdf]):
        if output.is_dir():
            raise UsageError(f"{output} is a folder. Name a file for the report.")
        if output.resolve() in taken:
            raise UsageError(f"{output} is an input or the other output, and would be overwritten.")
        taken.add(output.resolve())
    report = ecgcodecs.evaluate(record, arguments.file, threads=threads, limits=limits)
    if arguments.csv:
        with atomic_file(arguments.csv) as file:
            file.write(ecgcodecs.report_csv(report))
    if arguments.pdf:
        decoded = ecgcodecs.open_record(arguments.file, threads=threads)
        with atomic_file(arguments.pdf) as file:
            file.write(ecgcodecs.report_pdf(report, record, decoded))
    _show(arguments, report.to_dict(), printing.report(report))


def info(arguments: Arguments) -> None:
    """Describe an .ecgz without decoding it."""
    described = ecgcodecs.info(arguments.file, beats=arguments.beats)
    _show(arguments, described, printing.info(described))


def verify(arguments: Arguments) -> None:
    """Decode all of an .ecgz and check every checksum."""
    ecgcodecs.verify(arguments.file, threads=arguments.threads)
    _show(arguments, {"intact": True}, printable(f"{arguments.file} is intact."))


def print_(arguments: Arguments) -> None:
    """Draw a recording or an .ecgz on ECG paper."""
    require_matplotlib()
    output, (first, *others) = arguments.output, arguments.inputs
    if first.suffix.lower() == ".ecgz" and not others:
        if _given(arguments):
            raise UsageError("An .ecgz states its own rate, unit, gain and time zone.")
        record = ecgcodecs.open_record(first, threads=arguments.threads)
        record = record if arguments.ecg is None else record.with_ecg(arguments.ecg)
    else:
        record = _read_whole(arguments)
    if output.resolve() in _files_of(record) | {path.resolve() for path in arguments.inputs}:
        raise UsageError(f"{output} is part of the input, and would be overwritten.")
    choices = {
        name: getattr(arguments, name) for name in ("paper", "start", "end", "leads", "page")
    }
    data = ecgcodecs.print_ecg(record, output.suffix[1:].lower(), notes=arguments.note, **choices)
    with atomic_file(output) as file:
        file.write(data)
    _show(arguments, {"output": str(output)}, printable(str(output)))


def rhythm(arguments: Arguments) -> None:
    """Summarise the beats in an .ecgz of the codebook codec, without decoding it."""
    summary = ecgcodecs.rhythm_summary(arguments.file, arguments.lead)
    _show(arguments, summary, printing.rhythm(summary))


def compare(arguments: Arguments) -> int:
    """Run every codec at one target, and draw their rate–distortion curves."""
    from ecgcodecs.comparison.plotting import picture_format

    if arguments.plot:
        picture_format(arguments.plot)
        require_matplotlib()
    elif arguments.plot_seconds:
        raise UsageError("--plot-seconds needs --plot FILE.")
    record, threads = _read_one(arguments), arguments.threads
    entries = ecgcodecs.compare(record, arguments.target, threads=threads)
    _show(arguments, [entry.to_dict() for entry in entries], printing.comparison(entries))
    if arguments.plot:
        sys.stdout.flush()
        curves = ecgcodecs.rate_distortion(record, arguments.plot_seconds, threads=threads)
        ecgcodecs.plot_curves(curves, arguments.plot)
        if not arguments.json:
            print(f"\n{printing.plotted(curves, arguments.plot)}")
    if not any(entry.report for entry in entries):
        complain(f"No codec met the target {arguments.target}.")
        return 1
    return 0


def _gather(arguments: Arguments) -> "ecgcodecs.Batch":
    from ecgcodecs.reading.batch import why_not_a_recording

    batch = ecgcodecs.gather(arguments.inputs, arguments.scratch)
    for path in batch.skipped:
        complain(f"skipped {path.name}, which belongs to no record. {why_not_a_recording(path)}")
    return batch


def _require_unbroken(batch: "ecgcodecs.Batch") -> None:
    if batch.broken:
        raise FormatError(" ".join(batch.broken.values()))


def _read_one(arguments: Arguments) -> Record:
    return _chosen_leads(_read_whole(arguments), arguments)


def _read_whole(arguments: Arguments) -> Record:
    batch = _gather(arguments)
    _require_unbroken(batch)
    return _read([path for group in batch.records for path in group], arguments)


def _read(paths: Sequence[Path], arguments: Arguments) -> Record:
    return ecgcodecs.read(*paths, ecg=arguments.ecg, **_given(arguments))


def _given(arguments: Arguments) -> dict[str, Any]:
    """Raises UsageError for a value that makes no sense."""
    return SignalParameters(
        arguments.fs, arguments.unit, arguments.gain, arguments.timezone
    ).given()


def _chosen_leads(record: Record, arguments: Arguments) -> Record:
    return record if arguments.leads is None else record.select(arguments.leads)


def _files_of(record: Record) -> set[Path]:
    return {path.resolve() for path in record.original.files.values()} if record.original else set()


def _encode_into_folder(
    record: Record, stem: str, arguments: Arguments, request: Request, taken: set[Path]
) -> tuple[Path, list[str]]:
    """Replaces only what an earlier run made of the same input, and nothing that is `taken`."""
    from ecgcodecs.pipeline.reruns import SameInput

    same_input = SameInput(record, request[2], arguments.threads)

    def is_same(old: Path, new: Path) -> bool:
        return old.resolve() not in taken and same_input(old, new)

    folder, name = Path(arguments.output), fitted(stem, ".ecgz")
    chosen = _chosen_leads(record, arguments)
    with staging_in(folder) as staging:
        ecgcodecs.encode_file(chosen, staging / name, *request, threads=arguments.threads)
        (output,), notes = move_to_free_names(staging, [name], folder, is_same)
    taken.add(output.resolve())
    return output, notes


def _show(arguments: Arguments, data: object, text: str) -> None:
    if arguments.json:
        # A byte of a name that is not UTF-8 becomes \udcXX, which reads back as the true name.
        text = json.dumps(data, indent=2, ensure_ascii=False)
        text = text.encode(errors="backslashreplace").decode()
    print(text)


def complain(error: object) -> None:
    print(f"ecgz: {printable(_explained(error))}", file=sys.stderr)


def _explained(error: object) -> str:
    if isinstance(error, MissingFactsError):
        return f"{error} Use {' and '.join(f'--{name}' for name in error.needs)}."
    return str(error)
