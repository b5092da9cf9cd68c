"""R-to-R segments through a DCT, an optimised quantiser and a Huffman code (Wong)."""

from ecgcodecs.methods.dct.codec import Dct

__all__ = ["Dct"]
