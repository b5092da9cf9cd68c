"""Short live streams for the tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from ecgcodecs import LiveDecoder, LiveEncoder
from ecgcodecs.methods import CODECS
from tests.library.signals import ecg_rows, record_of

RATE = 250
INVALID = -32768
USABLE = [name for name, codec in CODECS.items() if codec.missing() is None]
BEAT_CODECS = [name for name in USABLE if CODECS[name].packet_decoder(1, RATE)]
TYPICAL = ["predictive", "jpeg2000", *BEAT_CODECS]
"""One codec for each way of making packets, and each with packets of its own."""


@cache
def signal():
    """Twelve seconds. One lead starts late and drops out, and one sample is missing in both."""
    rows = ecg_rows(12, RATE, 2, ectopic_share=0.2)
    rows[1, :40] = rows[1, 1400:2300] = rows[:, 777] = INVALID
    rows.flags.writeable = False
    return rows


def encoder_for(codec, target=None, leads=2, refresh_s=3, **lead_fields):
    target = target or ("lossless" if codec == "predictive" else "rms=15")
    record = record_of(np.zeros((leads, 0), dtype=int), RATE, invalid_code=INVALID, **lead_fields)
    return LiveEncoder(record.leads, target, codec, refresh_s=refresh_s)


def encode_all(encoder, rows, cuts=()):
    packets = [packet for part in np.split(rows, cuts, axis=1) for packet in encoder.push(part)]
    return packets + encoder.flush()


def decode_all(header, packets):
    return list(map(LiveDecoder(header).push, packets))


def scale_allowances(monkeypatch, codec, factor):
    """Makes a codec aim at another squared error than it is asked for."""
    make = type(CODECS[codec]).packet_encoder

    def packet_encoder(self, leads, rate, options, allow):
        def scaled(samples):
            allowance = allow(samples)
            return replace(allowance, energy=allowance.energy * factor)

        return make(self, leads, rate, options, scaled)

    monkeypatch.setattr(type(CODECS[codec]), "packet_encoder", packet_encoder)
