"""What the `dct` codec offers, and the stages that do its work."""

from ecgcodecs.arrays import Ints
from ecgcodecs.methods.base import Chunk, Codec, Encoder, Options, Shape
from ecgcodecs.methods.dct.options import OPTIONS
from ecgcodecs.targets import Target


class Dct(Codec):
    name = "dct"
    number = 8
    summary = "R-to-R segments through a DCT, an optimised quantiser and a Huffman code (Wong)."
    options = OPTIONS
    chunk_samples = 1 << 19

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        from ecgcodecs.methods.dct.encoder import DctEncoder

        return DctEncoder(chunk, self.parse_options(options))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.dct.payload import CodedChunk

        return CodedChunk.unpack(payload, shape).decoded()
