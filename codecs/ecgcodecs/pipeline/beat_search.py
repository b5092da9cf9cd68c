"""Targets that hold on every beat: the codec aims at each limit, and spans close what it misses."""

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.methods.base import BeatEncoder, Codec
from ecgcodecs.pipeline.chunks import Source, settle
from ecgcodecs.pipeline.limits import beat_limits
from ecgcodecs.pipeline.spans import Span, pack_spans, unpack_spans
from ecgcodecs.targets import Target


def meet_on_every_beat(codec: Codec, encoder: BeatEncoder, source: Source, target: Target) -> bytes:
    cuts = np.asarray(encoder.cuts, dtype=np.int64)
    allowed = beat_limits(target, source, cuts)
    trial = encoder.encode_within(allowed.copy())
    decoded = settle(trial.decoded(), source.leads, None)
    errors = source.errors(decoded)
    missed = _missed(errors, cuts, allowed)
    if not missed.any():
        return source.body(codec, trial.payload())
    spans = _spans(errors, cuts, allowed, missed)
    corrected = decoded + unpack_spans(spans, *errors.shape)
    # A correction that lands on the invalid code is moved off it, maybe away from the sample.
    if (still := _missed(source.errors(corrected), cuts, allowed)).any():
        spans = _spans(errors, cuts, np.where(still, 0, allowed), missed)
    return source.body(codec, trial.payload(), spans=spans)


def _missed(errors: Ints, cuts: Ints, allowed: Floats) -> Bools:
    return np.add.reduceat(errors.astype(np.float64) ** 2, cuts[:-1], axis=1) > allowed


def _spans(errors: Ints, cuts: Ints, allowed: Floats, missed: Bools) -> bytes:
    spans = []
    for lead, beat in np.argwhere(missed).tolist():
        start, stop = cuts[beat : beat + 2].tolist()
        place = lead * errors.shape[1] + start
        spans.append(Span.fit(place, errors[lead, start:stop], allowed[lead, beat]))
    return pack_spans(spans)
