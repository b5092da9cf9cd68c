"""Results as pictures. Matplotlib is optional and slow to import, so it is loaded only to draw."""

import textwrap
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ecgcodecs.comparison.curves import Curve, Curves
from ecgcodecs.errors import UsageError
from ecgcodecs.extras import require_matplotlib
from ecgcodecs.pipeline.output_files import atomic_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("svg", "png", "pdf")
_ERROR_LABELS = {"rms_uv": "RMS error (µV)", "prdn": "PRDN (%)"}
# Okabe and Ito's colours, with grey for their yellow, and wine. Dashes and markers are for print.
_STYLES = (
    ("#000000", "o", ()),
    ("#0072B2", "s", (8, 1)),
    ("#D55E00", "^", (4, 2)),
    ("#E69F00", "v", (1, 1)),
    ("#009E73", "D", (6, 2, 1, 2)),
    ("#CC79A7", "X", (2, 2)),
    ("#56B4E9", "P", (4, 1, 1, 1, 1, 1)),
    ("#666666", "*", (1, 3)),
    ("#882255", ">", (10, 2, 3, 2)),
)


def picture_format(path: str | PathLike[str]) -> str:
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        offered = ", ".join(f".{name}" for name in _FORMATS)
        raise UsageError(f"A plot's name ends in one of {offered}; {Path(path).name!r} does not.")
    return extension


def plot_curves(curves: Curves, path: str | PathLike[str]) -> None:
    """Draws rate–distortion curves on logarithmic axes.

    Args:
        curves: What `rate_distortion` measured.
        path: The picture to write. Its name ends in .svg, .png or .pdf, which chooses the format.

    Raises:
        UsageError: The name has another ending, or Matplotlib is not installed.
    """
    kind = picture_format(path)
    require_matplotlib()
    with atomic_file(path) as file:
        curves_figure(curves).savefig(file, format=kind, dpi=150)


def curves_figure(curves: Curves) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    notes = []
    for curve, (colour, marker, dashes) in zip(curves.curves, cycle(_STYLES)):
        if places := _places(curve, curves.measure):
            bits, errors = zip(*places, strict=True)
            axes.plot(bits, errors, label=curve.codec, color=colour, marker=marker, ls=(0, dashes))
        else:
            note = f"{curve.codec}: {curve.error or 'It left no error to draw.'}"
            notes.append(textwrap.fill(note, 140))
    title = textwrap.shorten(f"Rate and distortion of {curves.record}", 80)
    axes.set_title(f"{title}\n{curves.excerpt}", parse_math=False)
    axes.set(xlabel="Bits per sample, whole file", ylabel=_ERROR_LABELS[curves.measure])
    if axes.lines:
        _logarithmic(axes)
        figure.legend(loc="outside right center", handlelength=4.5, frameon=False)
    if notes:
        figure.supxlabel("\n".join(notes), x=0.01, ha="left", size="small", parse_math=False)
    return figure


def _places(curve: Curve, measure: str) -> list[tuple[float, float]]:
    """An exact result has no place on a logarithmic axis."""
    places = ((point.bits_per_sample, getattr(point, measure)) for point in curve.points)
    return sorted((bits, error) for bits, error in places if error)


def _logarithmic(axes: "Axes") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.88")
