"""R peaks from any number of leads at any rate. No decoder depends on them."""

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.beats.alignment import align_peaks
from ecgcodecs.beats.envelope import qrs_envelope
from ecgcodecs.beats.picking import pick_beats
from ecgcodecs.errors import UsageError

RATES = (30.0, 1e6)
_SHORTEST_S = 0.25


def detect_beats(samples: Ints, rate: float) -> Ints:
    """Finds the R peaks in any number of leads. Their gain, offset and polarity do not matter.

    Args:
        samples: Integers, such as a lead's `digital`: one row, or one row for each lead.
        rate: The sampling rate, in Hz.

    Returns:
        Strictly increasing sample numbers. There are none in a signal that has no heartbeats, is
        shorter than 0.25 s, or has a rate outside 30 Hz to 1 MHz.

    Raises:
        UsageError: The samples are not rows of integers.
    """
    rows = np.atleast_2d(samples)
    if rows.ndim != 2 or (rows.size and rows.dtype.kind not in "iu"):
        raise UsageError(
            "Beats are found in rows of integers, such as a lead's `digital`, "
            f"not in {rows.dtype} of shape {rows.shape}."
        )
    leads = np.require(rows, np.int64, ["C", "W"])
    if not (len(leads) and RATES[0] <= rate <= RATES[1] and leads.shape[1] >= _SHORTEST_S * rate):
        return np.zeros(0, dtype=np.int64)
    envelope = qrs_envelope(leads, rate)
    found = pick_beats(envelope)
    if not len(found):
        return found
    rough = found * envelope.stride + envelope.stride // 2
    return align_peaks(leads, rate, rough, envelope.weights_at(found))
