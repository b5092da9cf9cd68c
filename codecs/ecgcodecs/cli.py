"""The ecgz command."""

import argparse
import json
import math
import sys
import tempfile
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ecgcodecs
from ecgcodecs import EcgError, Record, UsageError, printing
from ecgcodecs.plotting import picture_format

Arguments = argparse.Namespace


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        with tempfile.TemporaryDirectory(prefix="ecgz-") as scratch:
            arguments.scratch = Path(scratch)
            return int(arguments.run(arguments) or 0)
    except (EcgError, OSError) as error:
        _complain(error)
        return 1
    except KeyboardInterrupt:
        return 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("ecgz", description="Compress ECG recordings, and check them.")
    parser.add_argument("--version", action="version", version=version("ecgservice"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[Arguments], object], epilog: str = "") -> Any:
        sub = commands.add_parser(
            name,
            help=run.__doc__,
            description=run.__doc__,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.add_argument("--json", action="store_true", help="print JSON")
        sub.add_argument("--threads", type=int, metavar="N", help="default: every core")
        sub.set_defaults(run=run)
        return sub

    encode = command("encode", _encode, _choices())
    _add_recording(encode, "INPUT")
    encode.add_argument(
        "-o", "--output", type=Path, required=True, help="a file; for several records, a folder"
    )
    encode.add_argument("--target", default="lossless", help="default: lossless")
    encode.add_argument("--codec", default="auto", help="default: auto")
    encode.add_argument("--option", action="append", default=[], metavar="KEY=VALUE")

    decode = command("decode", _decode)
    decode.add_argument("file", type=Path, metavar="IN.ecgz")
    decode.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    decode.add_argument(
        "--as",
        dest="as_format",
        choices=ecgcodecs.EXPORT_FORMATS,
        help="default: original for a whole lossless file, otherwise wfdb",
    )
    decode.add_argument("--start", type=float, metavar="S", help="in seconds")
    decode.add_argument("--end", type=float, metavar="S", help="in seconds")
    decode.add_argument(
        "--salvage", action="store_true", help="export a damaged file, its losses marked invalid"
    )

    report = command("report", _report)
    _add_recording(report, "ORIGINAL")
    info = command("info", _info)
    info.add_argument("--beats", action="store_true", help="list the stored R peaks")
    for sub in (report, info, command("verify", _verify)):
        sub.add_argument("file", type=Path, metavar="IN.ecgz")

    rhythm = command("rhythm", _rhythm)
    rhythm.add_argument("file", type=Path, metavar="IN.ecgz")
    rhythm.add_argument("--lead", metavar="NAME", help="default: every ECG lead")

    comparison = command("compare", _compare)
    _add_recording(comparison, "INPUT")
    comparison.add_argument("--target", default="rms=10", help="default: rms=10")
    comparison.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw rate–distortion curves: .svg, .png or .pdf"
    )
    comparison.add_argument(
        "--plot-seconds",
        type=_seconds_or_all,
        metavar="S|all",
        help="how much of the record's middle the curves cover; default: up to 120",
    )
    return parser


def _add_recording(parser: argparse.ArgumentParser, metavar: str) -> None:
    def names(text: str) -> list[str]:
        return [name.strip() for name in text.split(",") if name.strip()]

    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar=metavar, help="files, zips, folders"
    )
    parser.add_argument("--leads", type=names, metavar="A,B", help="only these leads")
    parser.add_argument("--ecg", type=names, metavar="A,B", help="take exactly these leads as ECG")


def _seconds_or_all(text: str) -> float:
    with suppress(ValueError):
        if (seconds := math.inf if text == "all" else float(text)) > 0:
            return seconds
    raise argparse.ArgumentTypeError(f"needs a number of seconds above 0, or all, not {text!r}")


def _choices() -> str:
    def entry(name: str, text: str) -> str:
        return textwrap.fill(text, 79, initial_indent=f"  {name:<12} ", subsequent_indent=" " * 15)

    lines = ["targets:", *(entry(k.example, k.help) for k in ecgcodecs.TARGET_KINDS.values())]
    lines += ["", "codecs, with their options (the default comes first):"]
    for codec in ecgcodecs.describe_codecs():
        lines.append(entry(codec["name"], f"{codec['summary']} ({', '.join(codec['targets'])})"))
        if codec["unavailable"]:
            lines.append(entry("", f"Unavailable. {codec['unavailable']}"))
        for option in codec["options"]:
            others = [choice for choice in option["choices"] if choice != option["default"]]
            values = "|".join([str(option["default"]), *others])
            lines.append(entry("", f"{option['name']}={values}: {option['help']}"))
    return "\n".join(lines)


def _encode(arguments: Arguments) -> int:
    """Compress recordings."""
    for pair in arguments.option:
        if "=" not in pair:
            raise UsageError(f"An option is written KEY=VALUE, not {pair!r}.")
    request = arguments.target, arguments.codec, dict(p.split("=", 1) for p in arguments.option)
    ecgcodecs.plan(*request)
    files = ecgcodecs.unpack(arguments.inputs, arguments.scratch)
    groups = ecgcodecs.find_records(files)
    if not groups:
        raise UsageError("The input holds no files.")
    several = len(groups) > 1
    if several and arguments.output.suffix == ".ecgz":
        # Most often one record and a stray file, whose own error says more.
        for group in groups:
            ecgcodecs.read(*group)
        raise UsageError(f"The input holds {len(groups)} records, so -o must name a folder.")

    outcomes: list[dict[str, Any]] = []
    taken = {path.resolve() for path in files}
    for group in groups:
        try:
            record = _read(group, arguments)
            output = arguments.output
            if several or output.is_dir():
                output = _free_name(output, group[0].stem, taken)
            elif output.resolve() in taken | _files_of(record):
                raise UsageError(f"{output} is part of the input, and would be overwritten.")
            ecgcodecs.encode_file(record, output, *request, threads=arguments.threads)
        except EcgError as error:
            if not several:
                raise
            _complain(f"{group[0].name}: {error}")
            outcomes.append({"input": str(group[0]), "error": str(error)})
            continue
        outcomes.append({"output": str(output), **ecgcodecs.info(output)})
        if not arguments.json:
            print(printing.encoded(outcomes[-1]))
    if arguments.json:
        _show(arguments, outcomes if several else outcomes[0], "")
    return int(any("error" in outcome for outcome in outcomes))


def _decode(arguments: Arguments) -> None:
    """Get the original files back, or export the samples."""
    done = ecgcodecs.decode_file(
        arguments.file,
        arguments.output,
        arguments.as_format,
        arguments.start,
        arguments.end,
        salvage=arguments.salvage,
        threads=arguments.threads,
    )
    files = list(map(str, done.files))
    text = "\n".join([*files, *(f"note: {note}" for note in done.notes)])
    _show(arguments, {"format": done.format, "files": files, "notes": done.notes}, text)


def _report(arguments: Arguments) -> None:
    """Measure what compression changed."""
    record = _read_one(arguments)
    report = ecgcodecs.evaluate(record, arguments.file, threads=arguments.threads)
    _show(arguments, report.to_dict(), printing.report(report))


def _info(arguments: Arguments) -> None:
    """Describe an .ecgz without decoding it."""
    described = ecgcodecs.info(arguments.file, beats=arguments.beats)
    _show(arguments, described, printing.info(described))


def _verify(arguments: Arguments) -> None:
    """Decode all of an .ecgz and check every checksum."""
    ecgcodecs.verify(arguments.file, arguments.threads)
    _show(arguments, {"intact": True}, f"{arguments.file} is intact.")


def _rhythm(arguments: Arguments) -> None:
    """Summarise the beats in an .ecgz of the codebook codec, without decoding it."""
    summary = ecgcodecs.rhythm_summary(arguments.file, arguments.lead)
    _show(arguments, summary, printing.rhythm(summary))


def _compare(arguments: Arguments) -> int:
    """Run every codec at one target, and draw their rate–distortion curves."""
    if arguments.plot:
        picture_format(arguments.plot)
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
        _complain(f"No codec met the target {arguments.target}.")
        return 1
    return 0


def _read_one(arguments: Arguments) -> Record:
    return _read(ecgcodecs.unpack(arguments.inputs, arguments.scratch), arguments)


def _read(paths: Sequence[Path], arguments: Arguments) -> Record:
    record = ecgcodecs.read(*paths)
    if arguments.ecg is not None:
        record = record.with_ecg(arguments.ecg)
    return record if arguments.leads is None else record.select(arguments.leads)


def _files_of(record: Record) -> set[Path]:
    return {path.resolve() for path in record.original.files.values()} if record.original else set()


def _free_name(folder: Path, stem: str, taken: set[Path]) -> Path:
    """Records from different folders may share a name; neither may overwrite the other."""
    path, number = folder / f"{stem}.ecgz", 1
    while path.resolve() in taken:
        number += 1
        path = folder / f"{stem}-{number}.ecgz"
    taken.add(path.resolve())
    return path


def _show(arguments: Arguments, data: object, text: str) -> None:
    print(json.dumps(data, indent=2, ensure_ascii=False) if arguments.json else text)


def _complain(error: object) -> None:
    print(f"ecgz: {error}", file=sys.stderr)
