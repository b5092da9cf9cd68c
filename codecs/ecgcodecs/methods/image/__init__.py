"""Codecs that buffer beats as the rows of an image (Filho et al., IEEE TBME 2008).

Only the choice of widths, arrangements and pixel sizes may be tuned. Decoders rebuild the pictures'
headers, so the coders' settings that show in those are part of the format, as are the splines,
`LEVEL_STEP` and the scale of H.264's notches.
"""

from ecgcodecs.methods.image.codec import H264, Jpeg2000

__all__ = ["H264", "Jpeg2000"]
