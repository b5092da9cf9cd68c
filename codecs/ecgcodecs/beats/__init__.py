"""Beat detection and wave delineation."""

from ecgcodecs.beats.delineation import Waves, delineate
from ecgcodecs.beats.detector import detect_beats

__all__ = ["Waves", "delineate", "detect_beats"]
