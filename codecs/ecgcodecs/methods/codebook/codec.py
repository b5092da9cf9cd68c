"""What the `codebook` codec offers, and the stages that do its work."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.methods.base import (
    REFERENCE_OPTION,
    BeatEncoder,
    Chunk,
    Codec,
    Indices,
    Option,
    Options,
    Reference,
    Shape,
    TemplateDecoder,
)
from ecgcodecs.methods.packets import Allow, PacketDecoder, PacketEncoder
from ecgcodecs.targets import Target

_FILTER_SETTLES_S = 4.0


def _band_pass(lead: Floats, rate: float) -> Floats:
    from ecgcodecs.beats.max_search import band_pass

    return band_pass(lead, rate)


class Codebook(Codec, TemplateDecoder):
    name = "codebook"
    number = 6
    summary = "Each beat as a template's index and a wavelet residual; gives a rhythm summary."
    options = (
        Option(
            "detector",
            "standard",
            "How beats are found. `max-search` is the paper's simpler detector, which misses more.",
            choices=("standard", "max-search"),
        ),
        Option(
            "similarity",
            90,
            "A beat whose correlation with every template is below this many percent becomes a "
            "new one. Raise it to tell more shapes apart.",
            maximum=100,
        ),
        REFERENCE_OPTION,
    )
    chunk_samples = 1 << 21
    beat_targets = frozenset({"prd", "prdn"})
    reference = Reference("everything outside 5–50 Hz", _FILTER_SETTLES_S, _band_pass)

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> BeatEncoder:
        from ecgcodecs.methods.codebook.chunks import CodebookEncoder

        return CodebookEncoder(chunk, options["detector"], *_matching(options))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.codebook.chunks import PeriodReader

        reader = PeriodReader(payload, shape)
        return np.hstack([reader.coder.decode(period, leads) for _, period, leads in reader])

    def stored_cuts(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.codebook.chunks import PeriodReader

        return np.array([*(start for start, _, _ in PeriodReader(payload, shape)), shape.length])

    def stored_beats(self, payload: bytes, shape: Shape) -> Ints:
        return self.indices(payload, shape).peaks

    def indices(self, payload: bytes, shape: Shape) -> Indices:
        from ecgcodecs.methods.codebook.chunks import read_indices

        return read_indices(payload, shape)

    def packet_encoder(
        self, leads: int, rate: float, options: Options, allow: Allow
    ) -> PacketEncoder:
        from ecgcodecs.methods.codebook.live import BeatPacketEncoder

        if options["detector"] != "standard":
            raise UsageError("The max-search detector needs a whole recording, not a live stream.")
        return BeatPacketEncoder(leads, rate, *_matching(options), allow)

    def packet_decoder(self, leads: int, rate: float) -> PacketDecoder:
        from ecgcodecs.methods.codebook.live import BeatPacketDecoder

        return BeatPacketDecoder(leads, rate)


def _matching(options: Options) -> tuple[float, bool]:
    """The correlation that a template must reach, and whether the baseline drifts."""
    return options["similarity"] / 100, options["reference"] == "original"
