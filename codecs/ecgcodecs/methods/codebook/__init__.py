"""The two-layer codec of Byun et al.: a template's index, then a wavelet residual."""

from ecgcodecs.methods.codebook.codec import Codebook

__all__ = ["Codebook"]
