"""The codebook of one lead in one `codebook` chunk, and the beats that use each template."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.inspection.part import NothingToShowError, Part
from ecgcodecs.methods.base import NO_TEMPLATE, TemplateDecoder
from ecgcodecs.methods.codebook.templates import MOST_TEMPLATES
from ecgcodecs.rhythm.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Template:
    number: int
    """The index that the file stores."""
    shape: Floats
    usual: bool
    """Whether it has the chunk's commonest kind of QRS complex."""
    times_s: Floats
    """The R peaks of its beats."""


@dataclass(frozen=True)
class Gallery:
    unit: str
    templates: list[Template]
    """The most used first."""
    partial_beats: int
    """Those that the chunk's ends cut short, or that are too brief for a template."""
    is_full: bool
    """Whether later shapes had to take the nearest template."""


def gallery(part: Part) -> Gallery:
    """Beats whose peak is an invalid sample are left out, as in the rhythm summary."""
    decoder = part.codec(TemplateDecoder)  # type: ignore[type-abstract]
    indices = decoder.indices(part.payload, part.shape)
    valid, stored = part.valid[indices.peaks], indices.templates[part.row]
    peaks, numbers = indices.peaks[valid], indices.numbers[part.row, valid]
    if (numbers == NO_TEMPLATE).all():
        raise NothingToShowError("No whole beat was found in this chunk, so it has no templates.")
    shapes = Shapes(threshold=1)
    shapes.add_chunk(stored, numbers)
    counts, usual, templates = shapes.counts, shapes.usual(), []
    for number in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        own = peaks[numbers == number]
        shape = stored[number] * part.scales[own[0]]
        templates.append(Template(number, shape, bool(usual[number]), part.seconds(own)))
    partial = int((numbers == NO_TEMPLATE).sum())
    return Gallery(part.unit, templates, partial, len(stored) == MOST_TEMPLATES)
