"""One channel as integers, read in windows so that memory does not grow with its length."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs import metering
from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.record.samples import ArraySamples, Samples, SlicedSamples
from ecgcodecs.record.units import looks_like_ecg, microvolts_per, named_as_ecg

_BYTES_IN_WORK = 32
"""For each sample that is read: itself, and the copies that a caller makes of it."""
WINDOW_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Calibration:
    """The scale of a lead from one sample on: physical = (digital − baseline) / gain.

    Attributes:
        start: The number of the first sample that it applies to.
        gain: The ADC steps in one of the lead's units, or None where that is not known.
        baseline: The digital value that stands for zero.
    """

    start: int
    gain: float | None
    baseline: float


@dataclass(frozen=True, eq=False)
class Lead:
    """One channel of a recording. `len(lead)` is its number of samples.

    Attributes:
        name: What the channel is called, such as "II".
        rate: The sampling rate in Hz, which may be fractional.
        samples: One row of integers that fit in 32 signed bits. An array or a list is wrapped in
            `ArraySamples`.
        gain: The ADC steps in one `unit`, or None where there is no calibration. A target in µV
            needs it.
        baseline: The digital value that stands for zero.
        unit: The unit of the physical values.
        bits: The ADC's resolution, where the file states one.
        adc_zero: The middle of the ADC's range.
        invalid_code: The digital value that marks a missing sample.
        recalibrations: The later changes of gain and baseline, in order.
        ecg: Whether this is ECG, which lossy coding may change. None leaves that to the name and
            the unit.
        assumed: Whether `ecg` is True only by an earlier assumption. See `is_assumed_ecg`.

    Raises:
        FormatError: The samples are not one row of integers, the rate is not above 0, a gain is 0,
            or a number is not finite.
    """

    name: str
    rate: float
    samples: Samples = field(default_factory=lambda: ArraySamples([]))
    _: KW_ONLY
    gain: float | None = None
    baseline: float = 0.0
    unit: str = "mV"
    bits: int | None = None
    adc_zero: int = 0
    invalid_code: int | None = None
    recalibrations: tuple[Calibration, ...] = ()
    ecg: bool | None = None
    assumed: bool = False

    def __post_init__(self) -> None:
        if not hasattr(self.samples, "read"):
            object.__setattr__(self, "samples", ArraySamples(cast(ArrayLike, self.samples)))
        if not (math.isfinite(self.rate) and self.rate > 0):
            raise FormatError(f"Lead {self.name!r} has a sampling rate of {self.rate}.")
        for part in self.calibrations:
            if part.gain is not None and (part.gain == 0 or not math.isfinite(part.gain)):
                raise FormatError(f"Lead {self.name!r} has a gain of {part.gain}.")
            if not math.isfinite(part.baseline):
                raise FormatError(f"Lead {self.name!r} has a baseline of {part.baseline}.")

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def duration(self) -> float:
        """The length of the lead in seconds."""
        return len(self) / self.rate

    @property
    def is_ecg(self) -> bool:
        """Whether lossy coding may touch this lead."""
        return looks_like_ecg(self.name, self.unit) if self.ecg is None else self.ecg

    @property
    def is_assumed_ecg(self) -> bool:
        """Whether it counts as ECG although neither its name, its format nor a user says so."""
        return self.is_ecg and (self.assumed if self.ecg else not named_as_ecg(self.name))

    @property
    def is_calibrated(self) -> bool:
        """Whether the size of an ADC step is known in µV, all along the lead."""
        return all(map(self.microvolts_per_step, self.calibrations))

    @property
    def digital(self) -> Ints:
        """All the integers at once. For long records use `read` or `windows`."""
        return self.read(0, len(self))

    @property
    def invalid(self) -> Bools:
        """For each sample, whether it is missing."""
        return self.invalid_in(self.digital)

    @property
    def physical(self) -> Floats:
        """All the values in `unit`, with NaN for invalid samples."""
        return self.read_physical(0, len(self))

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        """The calibration at the start, and then each later one."""
        return (Calibration(0, self.gain, self.baseline), *self.recalibrations)

    def read(self, start: int, stop: int) -> Ints:
        """Returns the integers from sample `start` up to `stop`, as far as the lead has them."""
        stop = min(max(stop, 0), len(self))
        start = min(max(start, 0), stop)
        metering.report(memory=_BYTES_IN_WORK * (stop - start))
        return self.samples.read(start, stop)

    def read_physical(self, start: int, stop: int) -> Floats:
        """Returns the values from sample `start` up to `stop` in `unit`, with NaN for invalid ones.

        Without a calibration, the values stay in ADC steps.
        """
        digital = self.read(start, stop)
        values = np.empty(len(digital))
        for span, part in self.calibrations_in(max(start, 0), max(start, 0) + len(digital)):
            values[span] = (digital[span] - part.baseline) / (part.gain or 1.0)
        values[self.invalid_in(digital)] = np.nan
        return values

    def windows(self, size: int = WINDOW_SAMPLES) -> Iterator[tuple[int, Ints]]:
        """Yields the lead `size` samples at a time, as the first sample number and the integers."""
        for start in range(0, len(self), size):
            yield start, self.read(start, start + size)

    def invalid_in(self, digital: Ints) -> Bools:
        """Returns which of `digital`, some of this lead's integers, mark a missing sample."""
        if self.invalid_code is None:
            return np.zeros(len(digital), dtype=bool)
        return digital == self.invalid_code

    def calibrations_in(self, start: int, stop: int) -> Iterator[tuple[slice, Calibration]]:
        """Yields each calibration from sample `start` up to `stop`, after the slice that it covers.

        The slices count from `start`.
        """
        parts = self.calibrations
        ends = [part.start for part in parts[1:]] + [len(self)]
        for part, end in zip(parts, ends, strict=True):
            first, last = max(part.start, start), min(end, stop)
            if first < last:
                yield slice(first - start, last - start), part

    def baselines(self, start: int, stop: int) -> Floats:
        """Returns the baseline at each sample from `start` up to `stop`."""
        baselines = np.empty(stop - start)
        for span, part in self.calibrations_in(start, stop):
            baselines[span] = part.baseline
        return baselines

    def microvolts_per_step(self, part: Calibration) -> float | None:
        """Returns the size of an ADC step under the calibration `part`.

        It is None where the gain is not known, or the unit is not a voltage.
        """
        scale = microvolts_per(self.unit)
        return None if scale is None or part.gain is None else scale / abs(part.gain)

    def index_at(self, seconds: float) -> int:
        """Returns the first sample at or after `seconds`, or the length if there is none."""
        # The margin keeps 0.1 s × 360 Hz = 36.00000000000001 on sample 36.
        return max(math.ceil(min(seconds * self.rate - 1e-6, len(self))), 0)

    def slice(self, start: int, stop: int) -> Self:
        """Returns a lead that is a view of the samples from `start` up to `stop`."""
        current = [part for part in self.calibrations if part.start <= start][-1]
        later = [part for part in self.recalibrations if start < part.start < stop]
        return replace(
            self,
            samples=SlicedSamples(self.samples, start, stop),
            gain=current.gain,
            baseline=current.baseline,
            recalibrations=tuple(replace(part, start=part.start - start) for part in later),
        )


def read_in_step(leads: Sequence[Lead]) -> Iterator[tuple[int, int, Ints]]:
    """(lead's index, first sample, integers), with all leads advancing together.

    Leads share files and chunks, so reading one to its end first would read those many times.
    """
    count = -(-sum(map(len, leads)) // (4 * WINDOW_SAMPLES))
    for window in range(count):
        for index, lead in enumerate(leads):
            start, stop = len(lead) * window // count, len(lead) * (window + 1) // count
            if start < stop:
                yield index, start, lead.read(start, stop)
