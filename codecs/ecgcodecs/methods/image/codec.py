"""What the two image codecs offer. They differ only in the coder that takes the picture."""

from abc import abstractmethod
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.extras import NEEDS_PYAV
from ecgcodecs.methods.base import Chunk, Codec, Encoder, Options, Shape
from ecgcodecs.methods.image.options import BUFFER, VARIANT, VARIANT_OR_RULE
from ecgcodecs.targets import Target

if TYPE_CHECKING:
    from ecgcodecs.methods.image.payload import PictureCoder


class ImageCodec(Codec):
    chunk_samples = 1 << 20

    @property
    @abstractmethod
    def coder(self) -> "PictureCoder": ...

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        from ecgcodecs.methods.image.encoder import ImageEncoder

        return ImageEncoder(self.coder, chunk, self.parse_options(options))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        from ecgcodecs.methods.image.payload import unpack_leads

        leads = unpack_leads(self.coder, payload, shape)
        return np.stack([lead.samples(shape.length) for lead in leads])


class Jpeg2000(ImageCodec):
    name = "jpeg2000"
    number = 3
    summary = "Beats as the rows of a JPEG 2000 image, levelled and sorted (Filho et al., 2008)."
    options = (BUFFER, VARIANT)

    @property
    def coder(self) -> "PictureCoder":
        from ecgcodecs.methods.image.jpeg2000 import Packets

        return Packets()


class H264(ImageCodec):
    name = "h264"
    number = 4
    summary = (
        "Beats as the rows of an H.264 intra picture, levelled and sorted (Filho et al., 2008)."
    )
    options = (BUFFER, VARIANT_OR_RULE)

    @property
    def coder(self) -> "PictureCoder":
        from ecgcodecs.methods.image.h264 import IntraPictures

        return IntraPictures()

    def missing(self) -> str | None:
        # Importing PyAV would slow down every command that lists the codecs.
        return None if find_spec("av") else NEEDS_PYAV
