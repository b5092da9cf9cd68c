"""The `importance` codec. docs/reference/paper-codecs.md has the method."""

from typing import Any

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.methods.base import (
    Chunk,
    Codec,
    Encoder,
    Option,
    Options,
    Shape,
)
from ecgcodecs.methods.importance.function import HIGHEST, PRESETS, ImportanceFunction
from ecgcodecs.targets import Target


class Importance(Codec):
    name = "importance"
    number = 7
    summary = (
        "Wavelet packets that move the error away from the parts of each beat that matter most "
        "(Augustyniak)."
    )
    options = (
        Option(
            "preset",
            "general",
            "Where the error is kept low: where it would move a wave's boundaries, mostly around "
            "the P wave (general), in the QRS complex, in the P wave, in the ST segment, or "
            "nowhere in particular (flat). The rest of the beat pays: at the same size, qrs and "
            "st_segment move wave boundaries more than flat does.",
            choices=tuple(PRESETS),
        ),
        Option(
            "points",
            "",
            "Your own importance function instead of a preset, as in 'pq@50:1, qrs@50:25, "
            "st@30:1': a section (p, pq, qrs, st with the T wave, or tp), how many per cent into "
            f"it, and an importance from 1 to {HIGHEST}. Four times the importance halves the "
            "quantiser's step. Straight lines join the points.",
        ),
    )

    def parse_options(self, given: Options) -> dict[str, Any]:
        options = super().parse_options(given)
        if options["points"] and options["preset"] != self.options[0].default:
            raise UsageError("Option points replaces the preset: give only one of the two.")
        _function(options)
        return options

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        from ecgcodecs.methods.importance.chunks import ImportanceEncoder
        from ecgcodecs.methods.importance.layout import Layout

        return ImportanceEncoder(chunk, Layout.of(chunk, _function(options)))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.importance.chunks import decode_chunk

        return decode_chunk(payload, shape)


def _function(options: Options) -> ImportanceFunction:
    return ImportanceFunction.parse(options["points"] or PRESETS[options["preset"]])
