"""DC equalisation and row sorting: what makes the normalised rows a smooth image."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, sized, varint
from ecgcodecs.entropy.adaptive import (
    code_adaptive_bit,
    new_slots,
    pack_integers,
    unpack_integers,
)
from ecgcodecs.entropy.rangecoder import code_raw, finish_encoding, start_decoding, start_encoding
from ecgcodecs.jit import kernel
from ecgcodecs.methods.image.options import Sorting, Variant

_FINEST_RANK_BITS = 16
_MODELLED_BITS = 3


@dataclass(frozen=True, eq=False)
class Arrangement:
    """How the rows of one image are levelled and ordered. It does not depend on the step."""

    variant: Variant
    ranks: Ints
    """Each row's place, in time order. Rows of one rank stay in time order."""
    rank_bits: int = 0

    @classmethod
    def candidates(cls, variant: Variant, rows: Floats, lengths: Ints) -> list[Self]:
        """The ways to carry out a variant. Coarser ranks sort less well but cost fewer bits."""
        if variant.sorting != Sorting.COMPLEXITY:
            return [cls._implied(variant, lengths)]
        distances = _distances_from_simplest(rows, variant.equalised)
        places = np.argsort(np.argsort(distances, kind="stable"))
        full = min((len(rows) - 1).bit_length(), _FINEST_RANK_BITS)
        depths = sorted({min(3, full), full})
        even = [cls(variant, (places << bits) // len(rows), bits) for bits in depths]
        return [*even, cls(variant, _split_at_widest_gap(distances), 1)]

    @classmethod
    def _implied(cls, variant: Variant, lengths: Ints) -> Self:
        return cls(variant, lengths if variant.sorting == Sorting.PERIOD else 0 * lengths)

    def pack(self) -> bytes:
        kind = varint(self.variant.equalised + 2 * self.variant.sorting + 6 * self.rank_bits)
        if self.variant.sorting != Sorting.COMPLEXITY:
            return kind
        coder, stream = start_encoding(8 * len(self.ranks))
        _code_ranks(coder, stream, self.ranks.copy(), self.rank_bits)
        return kind + sized(finish_encoding(coder, stream))

    @classmethod
    def unpack(cls, reader: Reader, lengths: Ints) -> Self:
        rank_bits, kind = divmod(reader.varint(0, 6 * _FINEST_RANK_BITS + 5), 6)
        variant = Variant(bool(kind % 2), Sorting(kind // 2))
        if variant.sorting != Sorting.COMPLEXITY:
            return cls._implied(variant, lengths)
        ranks = np.zeros(len(lengths), dtype=np.int64)
        _code_ranks(*start_decoding(reader.sized()), ranks, rank_bits)
        return cls(variant, ranks, rank_bits)

    def to_image(self, rows: Floats, level_step: float) -> tuple[Floats, bytes]:
        """The image, and its DC levels. What rounding leaves of a level stays in the image."""
        packed = b""
        if self.variant.equalised:
            levels = np.rint(rows.mean(axis=1) / level_step).astype(np.int64)
            rows = rows - level_step * levels[:, None]
            packed = sized(pack_integers(np.diff(levels, prepend=0)))
        return rows[np.argsort(self.ranks, kind="stable")], packed

    def to_rows(self, image: Floats, level_step: float, reader: Reader) -> Floats:
        """The inverse of `to_image`; `reader` stands at the DC levels."""
        rows = np.empty(image.shape)
        rows[np.argsort(self.ranks, kind="stable")] = image
        if self.variant.equalised:
            (changes,) = unpack_integers(reader.sized(), len(rows))
            rows += level_step * np.cumsum(changes)[:, None]
        return rows


def _distances_from_simplest(rows: Floats, equalised: bool) -> Floats:
    """The paper's equation 4: each row's mean squared difference from that of least variance."""
    if equalised:
        rows = rows - rows.mean(axis=1, keepdims=True)
    # The first and last rows are parts of beats, and would make a poor yardstick.
    whole = rows[1:-1] if len(rows) > 2 else rows
    return ((rows - whole[whole.var(axis=1).argmin()]) ** 2).mean(axis=1)


def _split_at_widest_gap(distances: Floats) -> Ints:
    """Two ranks, parted where the variance between them is greatest: usual and unusual beats."""
    ordered = np.sort(np.sqrt(distances))
    below = np.arange(1, len(ordered) + 1)
    between = np.cumsum(ordered - ordered.mean()) ** 2 / (below * np.maximum(below[::-1] - 1, 1))
    return (np.sqrt(distances) > ordered[between.argmax()]).astype(np.int64)


@kernel
def _code_ranks(coder: Ints, stream: Bytes, ranks: Ints, bits: int) -> None:
    """A rank's leading bits given those of the beat before, then the rest raw. In place."""
    modelled = min(bits, _MODELLED_BITS)
    raw = bits - modelled
    slots = new_slots(1 << 2 * _MODELLED_BITS)
    previous = 0
    for index in range(len(ranks)):
        node = 1
        for place in range(bits - 1, raw - 1, -1):
            slot = previous << _MODELLED_BITS | node
            bit = (ranks[index] >> place) & 1
            node = 2 * node + code_adaptive_bit(coder, stream, slots, slot, bit)
        previous = node - (1 << modelled)
        ranks[index] = previous << raw | code_raw(coder, stream, raw, ranks[index])
