"""The ecgz command: its arguments and its exit status."""

import argparse
import math
import re
import tempfile
import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import ecgcodecs
from ecgcodecs import EcgError
from ecgcodecs.cli import commands
from ecgcodecs.cli.commands import Arguments
from ecgcodecs.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        with _compiling_shown(arguments), tempfile.TemporaryDirectory(prefix="ecgz-") as scratch:
            arguments.scratch = Path(scratch)
            return int(arguments.run(arguments) or 0)
    except (EcgError, OSError) as error:
        commands.complain(error)
        return 1
    except KeyboardInterrupt:
        return 130


def _compiling_shown(arguments: Arguments) -> AbstractContextManager[None]:
    """Watching Numba means importing it, which would take `info` longer than all its work."""
    if arguments.run is commands.info and not arguments.beats:
        return nullcontext()
    from ecgcodecs.cli import compiling

    return compiling.shown()


def build_parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working once a later release adds one that starts alike.
    parser = argparse.ArgumentParser(
        "ecgz", description="Compress ECG recordings, and check them.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[Arguments], object], epilog: str = "") -> Any:
        sub = choices.add_parser(
            name,
            help=run.__doc__,
            description=run.__doc__,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.add_argument("--json", action="store_true", help="print JSON")
        if run not in (commands.info, commands.rhythm):  # These decode no samples.
            sub.add_argument("--threads", type=int, metavar="N", help="default: every core")
        sub.set_defaults(run=run)
        return sub

    encode = command("encode", commands.encode, _choices())
    _add_recording(encode, "INPUT")
    encode.add_argument(
        "-o", "--output", required=True, help="a file or a FOLDER/; for several records, a folder"
    )
    encode.add_argument("--target", default="lossless", help="default: lossless")
    encode.add_argument("--codec", default="auto", help="default: auto")
    encode.add_argument("--option", action="append", default=[], metavar="KEY=VALUE")

    decode = command("decode", commands.decode)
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
        "--no-identifiers",
        dest="identifiers",
        action="store_false",
        help="leave out patient fields, the record's name and date, metadata and free text",
    )
    decode.add_argument(
        "--salvage", action="store_true", help="export a damaged file, its losses marked invalid"
    )

    report = command("report", commands.report, _limits())
    _add_recording(report, "ORIGINAL")
    report.add_argument("--csv", type=Path, metavar="FILE", help="also write every figure as CSV")
    report.add_argument(
        "--pdf", type=Path, metavar="FILE", help="also write a PDF with the worst strip"
    )
    report.add_argument(
        "--limit", action="append", default=[], metavar="NAME=VALUE", help="change a limit"
    )
    info = command("info", commands.info)
    info.add_argument("--beats", action="store_true", help="list the stored R peaks")
    for sub in (report, info, command("verify", commands.verify)):
        sub.add_argument("file", type=Path, metavar="IN.ecgz")

    printer = command("print", commands.print_)
    _add_recording(printer, "INPUT")
    printer.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help=".pdf, .svg or .png"
    )
    printer.add_argument("--paper", type=str.lower, choices=["a4", "letter"], default="a4")
    printer.add_argument("--start", type=float, metavar="S", help="in seconds")
    printer.add_argument("--end", type=float, metavar="S", help="in seconds; prints strips")
    printer.add_argument("--page", type=int, metavar="N", help="default: all; for .png, the first")
    printer.add_argument(
        "--note", action="append", default=[], metavar="TEXT", help="print this on every page"
    )

    rhythm = command("rhythm", commands.rhythm)
    rhythm.add_argument("file", type=Path, metavar="IN.ecgz")
    rhythm.add_argument("--lead", metavar="NAME", help="default: every ECG lead")

    comparison = command("compare", commands.compare)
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
        "inputs",
        nargs="+",
        type=Path,
        metavar=metavar,
        help="files, folders, zip, tar or gz archives",
    )
    parser.add_argument("--leads", type=names, metavar="A,B", help="only these leads")
    parser.add_argument("--ecg", type=names, metavar="A,B", help="take exactly these leads as ECG")
    signal_parameters = parser.add_argument_group("for files that do not state them")
    signal_parameters.add_argument("--fs", type=float, metavar="HZ", help="the sampling rate")
    signal_parameters.add_argument("--unit", help="the unit, such as mV or uV")
    signal_parameters.add_argument(
        "--gain", type=float, help="how much of the file's numbers makes one unit; default: 1"
    )
    signal_parameters.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the time zone, such as Europe/Berlin or +01:00",
    )
    # As from Python 3.14 on, or the offset -05:00 would be taken for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def _seconds_or_all(text: str) -> float:
    with suppress(ValueError):
        if (seconds := math.inf if text == "all" else float(text)) > 0:
            return seconds
    raise argparse.ArgumentTypeError(f"needs a number of seconds above 0, or all, not {text!r}")


def _limits() -> str:
    lines = ["limits of the verdict, with their defaults:"]
    for limit in ecgcodecs.Limits().describe():
        setting = f"{limit['name']}={limit['value']:g}"
        lines.append(f"  {setting:<21} {limit['meaning']}")
    return "\n".join(lines)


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
