"""`predictive`: lossless and near-lossless coding by backward-adaptive prediction."""

from ecgcodecs.methods.predictive.codec import Predictive

__all__ = ["Predictive"]
