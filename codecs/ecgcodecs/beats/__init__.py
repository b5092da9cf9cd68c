"""Beat detection."""

from ecgcodecs.beats.detector import detect_beats

__all__ = ["detect_beats"]
