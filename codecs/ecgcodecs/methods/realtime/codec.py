"""What the `realtime` codec offers, and the filter with which its paper removes the baseline."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import (
    REFERENCE_OPTION,
    BeatEncoder,
    Chunk,
    Codec,
    Options,
    Reference,
    Shape,
)
from ecgcodecs.methods.packets import Allow, PacketDecoder, PacketEncoder
from ecgcodecs.targets import SEARCHED_KINDS, Target

_CUTOFF_HZ = 0.5
_ORDER = 3
_SETTLES_S = 12.0


def _without_baseline(lead: Floats, rate: float) -> Floats:
    from scipy import signal

    if rate <= 2 * _CUTOFF_HZ:
        return lead - lead.mean()
    low_pass = signal.butter(_ORDER, _CUTOFF_HZ, fs=rate, output="sos")
    padding = min(round(_SETTLES_S * rate), len(lead) - 1)
    baseline: Floats = signal.sosfiltfilt(low_pass, lead, padtype="even", padlen=padding)
    return lead - baseline


WITHOUT_BASELINE = Reference("the baseline below 0.5 Hz", _SETTLES_S, _without_baseline)


class Realtime(Codec):
    name = "realtime"
    number = 5
    summary = "One packet per beat: a template, then its largest wavelet residuals (Alesanco 2008)."
    targets = SEARCHED_KINDS | {"noise"}
    beat_targets = frozenset({"rms", "noise"})
    options = (REFERENCE_OPTION,)
    reference = WITHOUT_BASELINE
    chunk_samples = 1 << 20

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> BeatEncoder:
        from ecgcodecs.methods.realtime.chunks import ConstantRate, VariableRate

        mode = ConstantRate if target.limits_size else VariableRate
        return mode(chunk, _keeps_baseline(options))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.realtime.chunks import read_blocks

        return np.concatenate(list(read_blocks(payload, shape)), axis=1)

    def stored_cuts(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.realtime.chunks import read_blocks

        return np.cumsum([0, *(block.shape[1] for block in read_blocks(payload, shape))])

    def packet_encoder(
        self, leads: int, rate: float, options: Options, allow: Allow
    ) -> PacketEncoder:
        from ecgcodecs.methods.realtime.live import StreamEncoder

        return StreamEncoder(leads, rate, _keeps_baseline(options), allow)

    def packet_decoder(self, leads: int, rate: float) -> PacketDecoder:
        from ecgcodecs.methods.realtime.live import StreamDecoder

        return StreamDecoder(leads, rate)


def _keeps_baseline(options: Options) -> bool:
    return options.get(REFERENCE_OPTION.name) != "filtered"
