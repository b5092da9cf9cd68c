"""`transform`: lossy coding by a model of the beats, then wavelets and trellis quantisation."""

from ecgcodecs.methods.transform.codec import Transform

__all__ = ["Transform"]
