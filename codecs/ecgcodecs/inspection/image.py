"""One stored picture of `jpeg2000` or `h264`, and the beat that each of its rows is."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.inspection.part import NothingToShowError, Part, Span, pick
from ecgcodecs.methods.image.codec import ImageCodec
from ecgcodecs.methods.image.payload import pixel_size, unpack_leads


@dataclass(frozen=True, eq=False)
class BeatImage:
    pieces: list[Span]
    """Of each of the chunk's images."""
    unit: str
    stored: Floats
    """The picture, about the lead's mean."""
    order: Ints
    """For each row of the picture, its number in time."""
    levels: Floats
    """In time order, like the two below: what was taken off each row."""
    times_s: Floats
    """Where each row starts: at an R peak, except in a pause and at the chunk's start."""
    lengths_s: Floats
    levelled: bool
    sorting: str
    """`none`, `period` or `complexity`."""
    bytes: int


def beat_image(part: Part, piece: int = 0) -> BeatImage:
    codec = part.codec(ImageCodec)  # type: ignore[type-abstract]
    leads = unpack_leads(codec.coder, part.payload, part.shape)
    lead = next(islice(leads, part.row, None))
    if lead.layout is None:
        raise NothingToShowError(
            "This lead has no image here: it varies less than the error allowed, so only its "
            "mean is stored."
        )
    image, spans = pick(lead.images, piece, "Image"), lead.layout.spans
    lengths = lead.layout.periods.lengths
    cuts = np.append(0, np.cumsum(lengths))
    starts = cuts[spans[piece]]
    order = np.argsort(image.arrangement.ranks, kind="stable")
    levels = image.rows[:, 0] - image.stored[np.argsort(order), 0]
    scales = pixel_size(lead.pixel_code) * part.scales[starts]
    return BeatImage(
        pieces=part.spans(cuts[[0, *(span.stop for span in spans)]]),
        unit=part.unit,
        stored=image.stored * scales[order, None],
        order=order,
        levels=levels * scales,
        times_s=part.seconds(starts),
        lengths_s=lengths[spans[piece]] / part.lead.rate,
        levelled=image.arrangement.variant.equalised,
        sorting=image.arrangement.variant.sorting.name.lower(),
        bytes=image.size,
    )
