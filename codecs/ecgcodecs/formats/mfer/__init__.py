"""MFER, the Medical waveform Format Encoding Rules of ISO 22077-1."""

from ecgcodecs.formats.mfer.reader import Mfer

__all__ = ["Mfer"]
