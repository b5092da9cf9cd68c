"""The stages in their order: partition, DCT, quantiser, Huffman code."""

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.beats.teager_kaiser import detect_teager_kaiser
from ecgcodecs.methods.base import Chunk, Encoder, Options, Trial
from ecgcodecs.methods.dct.options import STRUCTURES
from ecgcodecs.methods.dct.payload import CodedChunk, CodedLead
from ecgcodecs.methods.dct.quantising import LeadQuantiser
from ecgcodecs.methods.dct.segments import Segments
from ecgcodecs.methods.periods import LONGEST_PERIOD, SHORTEST_PERIOD, Periods, even_lengths


def partition(chunk: Chunk, options: Options) -> Segments:
    if options["partition"] == "even":
        length = round(options["segment_ms"] * chunk.rate / 1000)
        length = min(max(length, SHORTEST_PERIOD), LONGEST_PERIOD)
        lengths = even_lengths(chunk.shape.length, length)
    else:
        own = options["detector"] == "standard"
        beats = chunk.beats if own else detect_teager_kaiser(chunk.samples, chunk.rate)
        lengths = Periods.between(beats, chunk.shape.length, chunk.rate).lengths
    structure = STRUCTURES[options["structure"]]
    group = min(options["group"], len(lengths)) if structure.grouped else len(lengths)
    return Segments(lengths, group if structure.differences else 1, structure.slopes)


class DctEncoder(Encoder):
    step_per_rms = 4.0

    def __init__(self, chunk: Chunk, options: Options) -> None:
        self._segments = partition(chunk, options)
        self._runs = options["zeros"] == "runs"
        self._means = np.rint(chunk.samples.mean(axis=1))
        feedback = STRUCTURES[options["structure"]].feedback
        self._quantisers = [
            LeadQuantiser(signal, self._segments, feedback, options["quantiser"])
            for signal in chunk.samples - self._means[:, None]
        ]
        self._latest: dict[int, tuple[float, CodedLead]] = {}

    def encode(self, steps: Floats) -> Trial:
        leads = [self._lead_at(lead, float(step)) for lead, step in enumerate(steps)]
        return CodedChunk(self._segments, leads, self._runs)

    def _lead_at(self, lead: int, step: float) -> CodedLead:
        # A search settles some leads early, and then repeats their steps.
        if lead not in self._latest or self._latest[lead][0] != step:
            quantised = self._quantisers[lead].at(step)
            coded = CodedLead(
                int(self._means[lead]), quantised if quantised.indices.any() else None
            )
            self._latest[lead] = step, coded
        return self._latest[lead][1]
