"""One block to one packet and back, for files and live streams alike."""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.bits import (
    bit_position,
    code_bits,
    finish_reading,
    finish_writing,
    start_writing,
)
from ecgcodecs.methods.packets import Allowance, Packet
from ecgcodecs.methods.realtime.apcm import FIRST_STEP_CODE, STEPS, reconstruct
from ecgcodecs.methods.realtime.baseline import end_levels, lines, rise_units
from ecgcodecs.methods.realtime.coiflet import transform_size
from ecgcodecs.methods.realtime.fields import code_lead, code_signed
from ecgcodecs.methods.realtime.segments import longest_block
from ecgcodecs.methods.realtime.selection import Selection
from ecgcodecs.methods.realtime.templates import ZERO_TEMPLATE, Templates

_LEADS_BITS = 4
_MOST_BYTES_PER_VALUE = 12
_MOST_HEADER_BYTES = 48
"""For each lead."""


class _Coder:
    """What both ends know, and the fields that they share, from a refresh point on."""

    def __init__(self, leads: int, rate: float) -> None:
        self._leads, self._longest = leads, longest_block(rate)
        self._templates = Templates(leads, rate)
        self._step_codes = np.full(leads, FIRST_STEP_CODE)
        self._levels: Floats = np.zeros(leads)
        self._has_lines = self._started = False

    def _code_header(
        self, cursor: Ints, stream: Bytes, index: int = 0, length: int = 1
    ) -> tuple[int, int]:
        highest = self._templates.highest_index
        index = in_range(code_bits(cursor, stream, highest.bit_length(), index), 0, highest)
        leads = code_bits(cursor, stream, _LEADS_BITS, self._leads - 1) + 1
        in_range(leads, self._leads, self._leads)
        length = code_bits(cursor, stream, (self._longest - 1).bit_length(), length - 1) + 1
        if not self._started:
            self._has_lines = bool(code_bits(cursor, stream, 1, int(self._has_lines)))
            self._levels = _code_each(cursor, stream, self._levels)
            self._started = True
        return index, in_range(length, 1, self._longest)

    def _code_baseline(self, cursor: Ints, stream: Bytes, rises: Floats, length: int) -> Floats:
        """`rises` are in ADC steps, and are rounded here."""
        if not self._has_lines:
            return self._levels[:, None]
        units, starts = rise_units(self._step_codes), self._levels
        rises = _code_each(cursor, stream, rises / units) * units
        self._levels = starts + rises
        return lines(starts, rises, length)

    def _code_lead(
        self, cursor: Ints, stream: Bytes, lead: int, amplitudes: Ints, step_code: int = 0
    ) -> None:
        step_code = code_lead(cursor, stream, amplitudes, self._step_codes[lead], step_code)
        self._step_codes[lead] = in_range(step_code, 0, len(STEPS) - 1)

    def _decode(self, index: int, amplitudes: Ints, prediction: Floats, baseline: Floats) -> Ints:
        decoded = np.empty(prediction.shape, dtype=np.int64)
        scratch = np.empty((2, amplitudes.shape[1]))
        for lead, step_code in enumerate(self._step_codes.tolist()):
            reconstruct(amplitudes[lead], step_code, prediction[lead], scratch, decoded[lead])
        self._templates.learn(index, decoded - baseline)
        return decoded


def _code_each(cursor: Ints, stream: Bytes, values: Floats) -> Floats:
    return np.array([code_signed(cursor, stream, round(v)) for v in values.tolist()], dtype=float)


class BeatWriter(_Coder):
    def __init__(self, leads: int, rate: float, keeps_baseline: bool) -> None:
        super().__init__(leads, rate)
        self._has_lines = keeps_baseline

    def write(self, block: Ints, has_beat: bool, allowance: Allowance) -> Packet:
        """A limit on bits is passed only where the packet's fixed fields alone need more."""
        block = np.array(block, dtype=np.int64, order="C")
        length, is_refresh = block.shape[1], not self._started
        size = transform_size(length)
        capacity = self._leads * (_MOST_HEADER_BYTES + _MOST_BYTES_PER_VALUE * size)
        cursor, stream = start_writing(capacity)
        if is_refresh:
            self._levels = block[:, 0].astype(float) if self._has_lines else block.mean(axis=1)

        index = self._templates.match(block) if has_beat else ZERO_TEMPLATE
        self._code_header(cursor, stream, index, length)
        template = self._templates.shape(index, length)
        rises = end_levels(block - template) - self._levels
        baseline = self._code_baseline(cursor, stream, rises, length)
        prediction = template + baseline
        amplitudes = np.empty((self._leads, size), dtype=np.int64)
        for lead in range(self._leads):
            selection = Selection(block[lead], prediction[lead], int(self._step_codes[lead]))
            if allowance.energy is not None:
                step_code = selection.fit_energy(float(allowance.energy[lead]))
            else:
                left = (allowance.bits or 0) // 8 * 8 - bit_position(cursor)
                step_code = selection.fit_bits(left // (self._leads - lead))
            amplitudes[lead] = selection.amplitudes
            self._code_lead(cursor, stream, lead, amplitudes[lead], step_code)
        decoded = self._decode(index, amplitudes, prediction, baseline)
        return Packet(finish_writing(cursor, stream), decoded, is_refresh)


class BeatReader(_Coder):
    def read(self, cursor: Ints, stream: Bytes) -> Ints:
        """The next packet's samples. Leaves the cursor at the start of the one after."""
        index, length = self._code_header(cursor, stream)
        baseline = self._code_baseline(cursor, stream, np.zeros(self._leads), length)
        prediction = self._templates.shape(index, length) + baseline
        amplitudes = np.zeros((self._leads, transform_size(length)), dtype=np.int64)
        for lead in range(self._leads):
            self._code_lead(cursor, stream, lead, amplitudes[lead])
        code_bits(cursor, stream, -bit_position(cursor) % 8, 0)
        finish_reading(cursor, stream)
        return self._decode(index, amplitudes, prediction, baseline)
