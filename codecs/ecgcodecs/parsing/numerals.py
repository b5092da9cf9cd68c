"""Decimal text to exact integers, and back in the same spelling.

    tokens = Tokens.of(text.split())
    integers, grid = to_integers(tokens)        # number = (integer − grid.baseline) / grid.gain
    side = describe(tokens, integers, grid)     # for the envelope; some 30 bytes as a rule
    respell(integers, Reader(side)).tolist()    # the same tokens, whatever they were

A column too long for memory goes through `parse` and `grids.Survey` in pieces. Numbers with
more digits than 32 bits hold get the finest grid that fits, and the other digits go in `side`.

`side` is permanent: gain and baseline as little-endian doubles, the invalid code, the fields of
`Spelling`, the text of an invalid sample, planes of remainders if `Mark.REMAINDER` is set,
and then `tokens.patches`.
"""

import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, in_range, signed_varint, sized
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.jit import loop
from ecgcodecs.parsing.grids import Grid, Survey
from ecgcodecs.parsing.tokens import Tokens, pack_planes, patched, patches, read_planes

_MOST_DIGITS = 18
_LARGEST_EXPONENT = 99
_POWERS = np.array([float(10**power) for power in range(_LARGEST_EXPONENT + 1)])
_LONGEST_FIXED = 24
_LONGEST_BLANK = 16
_TRIAL_TOKENS = 256
_SINGLE_DIGITS = 9
_TRUE_MINUS = "\u2212".encode()
_PLUS, _MINUS, _ZERO, _NINE, _POINT, _LINE_FEED, _LETTER_E = b"+-09.\ne"


class Style(IntEnum):
    FIXED = 0
    """Rounded to `digits` decimals, less trailing zeros down to `least` decimals."""
    SHORTEST = 1
    """The fewest digits that identify the double; `least` is 1 where 2 is written as 2.0."""
    EXPONENT = 2
    """C's %e."""
    GENERAL = 3
    """C's %g."""


class Mark(IntFlag):
    COMMA = 1
    PLUS = 2
    CAPITAL = 4
    TRUE_MINUS = 8
    SINGLE = 16
    """The number went through single precision."""
    PRODUCT = 32
    """It was computed as steps × (1 / gain), which rounds differently."""
    REMAINDER = 64
    """Each number is then moved by a stored count of floats, which makes true floats exact."""


@dataclass(frozen=True)
class Spelling:
    style: Style = Style.FIXED
    digits: int = 0
    least: int = 0
    marks: int = 0
    blank: bytes = b""
    """How an invalid sample is written."""

    def write(self, integers: Ints, grid: Grid, remainders: Ints | None = None) -> Tokens:
        valid = integers != grid.invalid
        with np.errstate(all="ignore"):
            bits = self._bits(self._values(integers[valid], grid))
            if remainders is not None:
                bits += remainders.astype(bits.dtype)
            text = self._lines(bits.view(f"f{bits.itemsize}").astype(np.float64))
        if self.marks & Mark.PLUS:
            text = (b"\n" + text).replace(b"\n", b"\n+").replace(b"+-", b"-")[1:-1]
        for mark, old, new in _REPLACEMENTS:
            if self.marks & mark:
                text = text.replace(old, new)
        numbers = Tokens.lines(text)
        if valid.all():
            return numbers
        starts = np.full(len(valid), len(text))
        ends = starts + len(self.blank)
        starts[valid], ends[valid] = numbers.starts, numbers.ends
        return Tokens(np.frombuffer(text + self.blank, np.uint8), starts, ends)

    def corrections(self, tokens: Tokens, integers: Ints, grid: Grid) -> bytes:
        """What turns this spelling of the integers into the tokens."""
        if not self.marks & Mark.REMAINDER:
            return patches(self.write(integers, grid), tokens)
        valid = integers != grid.invalid
        with np.errstate(all="ignore"):
            true = self._bits(np.array([_nearest_float(x) for x in tokens.take(valid).tolist()]))
            remainders = (true - self._bits(self._values(integers[valid], grid))).astype(np.int64)
        return pack_planes(remainders) + patches(self.write(integers, grid, remainders), tokens)

    def _values(self, integers: Ints, grid: Grid) -> Floats:
        if self.marks & Mark.PRODUCT:
            return (integers - grid.baseline) * (1 / grid.gain)
        return grid.values(integers)

    def _bits(self, values: Floats) -> NDArray[np.signedinteger]:
        single = self.marks & Mark.SINGLE
        return values.astype(np.float32).view(np.int32) if single else values.view(np.int64)

    def _lines(self, values: Floats) -> bytes:
        if self.style == Style.FIXED:
            scaled = np.nan_to_num(np.rint(values * _POWERS[self.digits]), nan=0.0)
            whole = np.clip(scaled, -1e18, 1e18).astype(np.int64)
            out = np.empty(len(values) * _LONGEST_FIXED, np.uint8)
            return out[_write_fixed(whole, self.digits, self.least, out) :].tobytes()
        forms = {Style.EXPONENT: f"%.{self.digits}e\n", Style.GENERAL: f"%.{self.digits}g\n"}
        text = (forms.get(self.style, "%r\n") * len(values) % tuple(values.tolist())).encode()
        bare = self.style == Style.SHORTEST and not self.least
        return text.replace(b".0\n", b"\n") if bare else text


_REPLACEMENTS = (
    (Mark.COMMA, b".", b","),
    (Mark.CAPITAL, b"e", b"E"),
    (Mark.TRUE_MINUS, b"-", _TRUE_MINUS),
)


def parse(tokens: Tokens, point: str = ".") -> tuple[Floats, int]:
    """The numbers, with NaN for other tokens, and the most decimals that any of them needs."""
    values = np.empty(len(tokens))
    return values, _parse(tokens.data, tokens.starts, tokens.ends, ord(point), _POWERS, values)


def to_integers(tokens: Tokens, point: str = ".") -> tuple[Ints, Grid]:
    """Integers of 32 bits, with `grid.invalid` for each token that is no number."""
    values, decimals = parse(tokens, point)
    survey = Survey()
    survey.add(values, decimals)
    grid = survey.grid()
    return grid.integers(values), grid


def describe(tokens: Tokens, integers: Ints, grid: Grid) -> bytes:
    """All that `respell` needs beside the integers. Any integers work; wrong ones cost bytes."""
    spelling = _best_spelling(tokens, integers, grid)
    return (
        struct.pack("<dd", grid.gain, grid.baseline)
        + signed_varint(grid.invalid)
        + bytes([spelling.style, spelling.digits, spelling.least, spelling.marks])
        + sized(spelling.blank)
        + spelling.corrections(tokens, integers, grid)
    )


def respell(integers: Ints, side: Reader) -> Tokens:
    """The tokens again. `side` is untrusted, and is left just past what `describe` wrote."""
    gain, baseline = struct.unpack("<dd", side.take(16))
    if not gain:
        raise DamagedFileError("The .ecgz is damaged: a column of numbers has a gain of 0.")
    grid = Grid(gain, baseline, side.signed_varint())
    style = Style(in_range(side.byte(), 0, max(Style)))
    digits, least = (in_range(side.byte(), 0, _MOST_DIGITS) for _ in range(2))
    marks, blank = side.byte(), side.take(side.varint(0, _LONGEST_BLANK))
    numbers = int(np.count_nonzero(integers != grid.invalid))
    remainders = read_planes(side, numbers) if marks & Mark.REMAINDER else None
    spelling = Spelling(style, digits, least, marks, blank)
    return patched(spelling.write(integers, grid, remainders), side)


def _nearest_float(token: bytes) -> float:
    try:
        return float(token.replace(b",", b".").replace(_TRUE_MINUS, b"-"))
    except ValueError:
        return 0.0


def _best_spelling(tokens: Tokens, integers: Ints, grid: Grid) -> Spelling:
    invalid = integers == grid.invalid
    blank = tokens[int(invalid.argmax())][:_LONGEST_BLANK] if invalid.any() else b""
    valid = np.flatnonzero(~invalid)
    # An odd stride does not fall in step with round times.
    chosen = valid[:: len(valid) // _TRIAL_TOKENS // 10 * 10 + 1][: 4 * _TRIAL_TOKENS]
    trial, costs = tokens.take(chosen), {}
    for spelling in _spellings([b"0"] if not len(trial) else _texts(trial), grid, blank):
        wrong = spelling.corrections(trial, integers[chosen], grid)
        if not any(wrong):
            return spelling
        costs[spelling] = len(zlib.compress(wrong, 1))
    return min(costs, key=costs.__getitem__)


def _texts(trial: Tokens) -> list[bytes]:
    return [trial[index] for index in range(0, len(trial), len(trial) // 64 | 1)]


def _spellings(texts: list[bytes], grid: Grid, blank: bytes) -> Iterator[Spelling]:
    """The spellings that these tokens suggest, the quickest first."""
    joined = b" " + b" ".join(texts)
    signs = {Mark.COMMA: b",", Mark.PLUS: b" +", Mark.CAPITAL: b"E", Mark.TRUE_MINUS: _TRUE_MINUS}
    marks = sum(mark for mark, sign in signs.items() if sign in joined)
    found = [re.match(rb"[^\d.,]*(\d*)[.,]?(\d*)", text) for text in texts]
    parts = [(match[1], match[2]) for match in found if match]
    decimals = [min(len(fraction), _MOST_DIGITS) for _, fraction in parts]
    usual, most = Counter(decimals).most_common(1)[0][0], max(decimals)
    own = next((n for n in range(_MOST_DIGITS) if 10**n % abs(grid.gain) == 0), most)
    for digits in dict.fromkeys((most, own, usual)):
        for least in dict.fromkeys((min(decimals), 0, 1, digits)):
            yield Spelling(Style.FIXED, digits, least, marks, blank)
    significant = min(max(len((a + b).lstrip(b"0")) for a, b in parts), _MOST_DIGITS)
    floats = [(Style.SHORTEST, 0, 1), (Style.SHORTEST, 0, 0), (Style.GENERAL, significant, 0)]
    if b"e" in joined.lower():
        floats.append((Style.EXPONENT, usual, 0))
    routes = [0, Mark.PRODUCT, Mark.SINGLE]
    if significant > _SINGLE_DIGITS:
        routes += [Mark.REMAINDER, Mark.REMAINDER | Mark.SINGLE]
    for route in routes:
        for style, digits, least in floats:
            yield Spelling(style, digits, least, marks | route, blank)


@loop
def _write_fixed(whole: Ints, digits: int, least: int, out: Bytes) -> int:
    """Fills `out` from its end with lines, and returns where they start."""
    at = len(out)
    for index in range(len(whole) - 1, -1, -1):
        rest, decimals = abs(whole[index]), digits
        while decimals > least and rest % 10 == 0:
            rest //= 10
            decimals -= 1
        at -= 1
        out[at] = _LINE_FEED
        while rest or decimals >= 0:
            at -= 1
            out[at] = _ZERO + rest % 10
            rest //= 10
            decimals -= 1
            if decimals == 0:
                at -= 1
                out[at] = _POINT
        if whole[index] < 0:
            at -= 1
            out[at] = _MINUS
    return at


@loop
def _parse(data: Bytes, starts: Ints, ends: Ints, point: int, powers: Floats, out: Floats) -> int:
    most_decimals = 0
    for index in range(len(starts)):
        at, end, sign = starts[index], ends[index], 1.0
        if at < end and (data[at] == _MINUS or data[at] == _PLUS):
            sign = -1.0 if data[at] == _MINUS else 1.0
            at += 1
        elif at + 2 < end and data[at] == 0xE2 and data[at + 1] == 0x88 and data[at + 2] == 0x92:
            sign = -1.0
            at += 3
        mantissa, decimals, digits, fraction = 0, 0, 0, 0
        while at < end:
            if _ZERO <= data[at] <= _NINE:
                digits += 1
                decimals += fraction
                if mantissa < 10**17:
                    mantissa = mantissa * 10 + (int(data[at]) - _ZERO)
                else:
                    decimals -= 1
            elif data[at] == point and not fraction:
                fraction = 1
            else:
                break
            at += 1
        if at + 1 < end and data[at] | 32 == _LETTER_E and _ZERO <= data[end - 1] <= _NINE:
            direction, exponent = 1 if data[at + 1] == _MINUS else -1, 0
            at += 2 if data[at + 1] == _MINUS or data[at + 1] == _PLUS else 1
            while at < end and _ZERO <= data[at] <= _NINE and exponent < 1000:
                exponent = exponent * 10 + (int(data[at]) - _ZERO)
                at += 1
            decimals += direction * exponent
        while decimals > 0 and mantissa % 10 == 0:
            mantissa //= 10
            decimals -= 1
        if at < end or not digits or decimals < -_LARGEST_EXPONENT:
            out[index] = np.nan
        elif decimals <= 0:
            out[index] = sign * mantissa * powers[-decimals]
        else:
            out[index] = sign * mantissa / powers[decimals] if decimals < len(powers) else 0.0
            most_decimals = max(most_decimals, decimals)
    return most_decimals
