"""What the `transform` codec offers, and the stages that do its work."""

from ecgcodecs.arrays import Ints
from ecgcodecs.methods.base import Chunk, Codec, Encoder, Options, Shape
from ecgcodecs.targets import SEARCHED_KINDS, Target


class Transform(Codec):
    name = "transform"
    number = 2
    summary = "The smallest lossy files. Models each shape of beat, and mixes the leads."
    targets = SEARCHED_KINDS | {"diagnostic"}
    chunk_samples = 1 << 20

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        from ecgcodecs.methods.transform.encoder import TransformEncoder

        return TransformEncoder(chunk, keeps_beats=target.kind == "diagnostic")

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.transform.payload import Unpacker

        return Unpacker(payload, shape).samples()

    def stored_beats(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.transform.payload import Unpacker

        return Unpacker(payload, shape).rhythm.peaks
