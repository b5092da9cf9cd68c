"""The decoders of versions that no encoder writes any more. Every codec is still at version 1.

docs/developing/extending.md has the steps for adding one. `.importlinter` keeps it from importing
any codec that may change. As in a codec's `codec.py`, its class imports its stages inside the
methods that run them.
"""

from ecgcodecs.methods.base import Decoder

DECODERS: list[Decoder] = []
