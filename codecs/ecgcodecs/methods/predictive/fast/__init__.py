"""`effort=fast`: filters that the encoder fits once and stores, in place of ones that learn."""

from ecgcodecs.methods.predictive.fast.coder import decode_fast, encode_fast

__all__ = ["decode_fast", "encode_fast"]
