"""The decoders of versions that no encoder writes any more. Every codec is still at version 1.

When a codec's payload changes, say that of `dct`:

1. Copy what decodes today's payload into a package here, `dct_1`, as a `Decoder` with the codec's
   name, number, version, targets and options. A codec with live packets keeps their encoder too,
   so that a stream that is open during an upgrade can go on.
2. Add it to `DECODERS`. From then on it is never changed, and `.importlinter` keeps it from
   importing any codec that may change.
3. Raise `version` in `dct/codec.py`, change the codec, and add its fixtures with
   `python -m tests.released`. The fixtures of version 1 now test the frozen decoder.

As in a codec's `codec.py`, the class imports its stages inside the methods that run them.
"""

from ecgcodecs.methods.base import Decoder

DECODERS: list[Decoder] = []
