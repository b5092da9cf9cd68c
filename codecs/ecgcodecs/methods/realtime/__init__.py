"""Alesanco et al. (2008): a wavelet coder that sends one packet per beat."""

from ecgcodecs.methods.realtime.codec import Realtime

__all__ = ["Realtime"]
