"""Wavelet packets weighted by diagnostic importance (Augustyniak)."""

from ecgcodecs.methods.importance.codec import Importance

__all__ = ["Importance"]
