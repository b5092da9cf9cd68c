"""Live coding: samples in and packets out, packets in and samples out. See docs/live.md."""

from ecgcodecs.live.decoder import LiveDecoder, LiveSamples
from ecgcodecs.live.encoder import LiveEncoder

__all__ = ["LiveDecoder", "LiveEncoder", "LiveSamples"]
