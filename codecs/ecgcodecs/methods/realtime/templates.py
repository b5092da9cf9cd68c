"""The database of multilead beat templates. Both ends build it from decoded beats alone."""

from dataclasses import dataclass, field

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.realtime.segments import LEAD_IN_S

NEW_TEMPLATE, ZERO_TEMPLATE, FIRST_STORED = range(3)
MOST_TEMPLATES = 30
"""With the two special indices, five bits."""
USES_PER_UPDATE = 10
_LEAST_CORRELATION = 0.8
_QRS_HALF_S = 0.1


def held(rows: Floats, length: int) -> Floats:
    """The rows cut to a length, or continued with their last values."""
    if length <= rows.shape[1]:
        return rows[:, :length]
    longer = np.empty((len(rows), length))
    longer[:, : rows.shape[1]], longer[:, rows.shape[1] :] = rows, rows[:, -1:]
    return longer


@dataclass
class _Template:
    shape: Floats
    last_used: int
    uses: int = 0
    unit_qrs: Floats | None = field(default=None, repr=False)


class Templates:
    def __init__(self, leads: int, rate: float) -> None:
        self._leads = leads
        self._qrs_start = round((LEAD_IN_S - _QRS_HALF_S) * rate)
        self._qrs_end = round((LEAD_IN_S + _QRS_HALF_S) * rate) + 1
        self._stored: list[_Template] = []
        self._clock = 0

    @property
    def highest_index(self) -> int:
        return FIRST_STORED + len(self._stored) - 1

    def match(self, beat: Ints) -> int:
        """The template whose QRS correlates best, on the lead where the beat's QRS is largest."""
        qrs = self._centred_qrs(beat[:, : self._qrs_end].astype(np.float64))
        energies = np.einsum("lt,lt->l", qrs, qrs)
        lead = int(energies.argmax())
        products = [float(self._unit_qrs(one)[lead] @ qrs[lead]) for one in self._stored]
        if not products or max(products) < _LEAST_CORRELATION * energies[lead] ** 0.5:
            return NEW_TEMPLATE
        return FIRST_STORED + products.index(max(products))

    def shape(self, index: int, length: int) -> Floats:
        if index < FIRST_STORED:
            return np.zeros((self._leads, length))
        return held(self._stored[index - FIRST_STORED].shape, length)

    def learn(self, index: int, beat: Floats) -> None:
        """Takes the decoded block, less its baseline, that was coded with this index."""
        self._clock += 1
        if index == NEW_TEMPLATE:
            if len(self._stored) == MOST_TEMPLATES:
                del self._stored[int(np.argmin([one.last_used for one in self._stored]))]
            self._stored.append(_Template(beat, self._clock))
        elif index >= FIRST_STORED:
            template = self._stored[index - FIRST_STORED]
            template.last_used = self._clock
            template.uses += 1
            if template.uses == USES_PER_UPDATE:
                length = beat.shape[1]
                shape = held(template.shape, max(length, template.shape.shape[1])).copy()
                shape[:, :length] = (shape[:, :length] + beat) / 2
                self._stored[index - FIRST_STORED] = _Template(shape, self._clock)

    def _centred_qrs(self, rows: Floats) -> Floats:
        qrs = held(rows, self._qrs_end)[:, self._qrs_start :]
        return qrs - qrs.sum(axis=1, keepdims=True) / qrs.shape[1]

    def _unit_qrs(self, template: _Template) -> Floats:
        if template.unit_qrs is None:
            qrs = self._centred_qrs(template.shape)
            template.unit_qrs = qrs / (np.linalg.norm(qrs, axis=1, keepdims=True) + 1e-30)
        return template.unit_qrs
