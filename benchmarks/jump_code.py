"""Trains the `realtime` codec's Huffman code for jumps, on records that no table reports."""

from pathlib import Path

import numpy as np

import ecgcodecs
from benchmarks.alesanco import NOISE_MODE
from benchmarks.data import headers
from benchmarks.measuring import samples_of
from ecgcodecs.arrays import Ints
from ecgcodecs.entropy.huffman import word_lengths
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.realtime.apcm import FIRST_STEP_CODE
from ecgcodecs.methods.realtime.codec import WITHOUT_BASELINE
from ecgcodecs.methods.realtime.fields import JUMP_WORD_LENGTHS
from ecgcodecs.methods.realtime.segments import blocks_of
from ecgcodecs.methods.realtime.selection import Selection
from ecgcodecs.methods.realtime.templates import ZERO_TEMPLATE, Templates

SECONDS = 120
COEFFICIENTS = 20
"""As in the paper."""


def jumps_in(header: Path) -> Ints:
    """Between the largest coefficients of every residual."""
    record = ecgcodecs.read(header).between(0, SECONDS)
    rate = record.leads[0].rate
    rows = [WITHOUT_BASELINE.keep(row * 1.0, rate) for row in samples_of(record)]
    templates, jumps = Templates(len(rows), rate), []
    for block, has_beat in blocks_of(Chunk(np.rint(rows).astype(np.int64), rate)):
        index = templates.match(block) if has_beat else ZERO_TEMPLATE
        for row, shape in zip(block, templates.shape(index, block.shape[1]), strict=True):
            ranking = Selection(row, shape, FIRST_STEP_CODE).ranking
            jumps.append(np.diff(np.sort(ranking[:COEFFICIENTS])))
        templates.learn(index, block.astype(float))
    return np.concatenate(jumps)


def main() -> None:
    others = [header for header in headers("mitdb") if header.stem not in NOISE_MODE]
    jumps = np.concatenate([jumps_in(header) for header in others])
    symbols = np.where(jumps < len(JUMP_WORD_LENGTHS), jumps, 0)
    print(word_lengths(np.bincount(symbols, minlength=len(JUMP_WORD_LENGTHS)) + 1).tolist())


if __name__ == "__main__":
    main()
