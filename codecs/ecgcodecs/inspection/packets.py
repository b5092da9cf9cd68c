"""What each packet of a `realtime` chunk cost, beside its beat's noise and error."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.bits import bit_position
from ecgcodecs.inspection.part import Part, Span, even_edges, pick
from ecgcodecs.methods.base import Shape
from ecgcodecs.methods.realtime import Realtime
from ecgcodecs.methods.realtime.chunks import read_blocks
from ecgcodecs.methods.realtime.coder import BeatReader
from ecgcodecs.methods.realtime.segments import LEAD_IN_S
from ecgcodecs.quality.beat_error import beat_references
from ecgcodecs.record import Record

MOST_BEATS = 300
"""In one piece: about what a chart can tell apart."""


@dataclass(frozen=True, eq=False)
class BeatCosts:
    pieces: list[Span]
    unit: str
    leads: int
    """How many share each packet."""
    times_s: Floats
    """The R peak, or as far into a packet that has none."""
    packet_bits: Ints
    lead_bits: Ints
    """Of this lead's coefficients."""
    noise: Floats
    """RMS, like the error; NaN where the whole beat is invalid."""
    error: Floats


class _MeasuringReader(BeatReader):
    def __init__(self, shape: Shape) -> None:
        super().__init__(shape.leads, shape.rate)
        self.ends = [0]
        self.lead_bits: list[list[int]] = [[] for _ in range(shape.leads)]

    def read(self, cursor: Ints, stream: Bytes) -> Ints:
        block = super().read(cursor, stream)
        self.ends.append(bit_position(cursor))
        return block

    def _code_lead(
        self, cursor: Ints, stream: Bytes, lead: int, amplitudes: Ints, step_code: int = 0
    ) -> None:
        start = bit_position(cursor)
        super()._code_lead(cursor, stream, lead, amplitudes, step_code)
        self.lead_bits[lead].append(bit_position(cursor) - start)


def beat_costs(part: Part, original: Record, piece: int = 0) -> BeatCosts:
    part.codec(Realtime)
    reader = _MeasuringReader(part.shape)
    blocks = read_blocks(part.payload, part.shape, reader)
    all_cuts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    edges = even_edges(len(all_cuts) - 1, MOST_BEATS)
    first, stop = pick(list(pairwise(edges.tolist())), piece, "Piece")
    cuts = all_cuts[first : stop + 1]
    wanted, errors = part.compare(original, cuts[0], cuts[-1])
    own = cuts - cuts[0]
    counts = np.add.reduceat(part.valid[cuts[0] : cuts[-1]], own[:-1], dtype=np.float64)
    counts[counts == 0] = np.nan
    noise = beat_references("noise", part.lead, part.start + cuts[0], wanted, own)
    peaks = np.minimum(cuts[:-1] + round(LEAD_IN_S * part.lead.rate), cuts[1:] - 1)
    return BeatCosts(
        pieces=part.spans(all_cuts[edges]),
        unit=part.unit,
        leads=part.shape.leads,
        times_s=part.seconds(peaks),
        packet_bits=np.diff(reader.ends)[first:stop],
        lead_bits=np.array(reader.lead_bits[part.row][first:stop]),
        noise=np.sqrt(noise / counts) * np.abs(part.scales[peaks]),
        error=np.sqrt(np.add.reduceat(errors**2, own[:-1]) / counts),
    )
