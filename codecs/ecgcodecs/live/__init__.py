"""Live coding: samples to packets as they arrive, and back. See docs/reference/python.md."""

from ecgcodecs.live.decoder import LiveDecoder, LiveSamples
from ecgcodecs.live.encoder import LiveEncoder

__all__ = ["LiveDecoder", "LiveEncoder", "LiveSamples"]
