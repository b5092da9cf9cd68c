"""What a codec is: a name, typed options, and the coding of one chunk at one setting.

Chunking, the search for the setting that meets a target, the residual layer, invalid samples,
clipping, framing and the check by decoding belong to the pipeline.

Listing the codecs or describing a file must not load Numba. So this module and each codec's
`codec.py` import the stages that do the work inside the methods that run them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.methods.packets import Allow, PacketDecoder, PacketEncoder
from ecgcodecs.targets import SEARCHED_KINDS, Target

Options = Mapping[str, Any]

COARSEST_STEP = 2.0**36
"""Some decoders refuse a stored step above this, so it may never fall."""


@dataclass(frozen=True)
class Option:
    """A setting that the CLI, the API and the form all offer. Its type is its default's.

    A file stores the options that differ from their defaults, and is parsed again on opening. So a
    default never changes, and the choices and the range may only grow.
    """

    name: str
    default: str | int
    help: str
    choices: tuple[str, ...] = ()
    minimum: int = 0
    maximum: int = 2**31 - 1
    compiled: tuple[str, ...] = ()
    """The choices that run kernels which the default does not, and so need warming up."""

    def parse(self, value: object) -> str | int:
        text = str(value).strip()
        if isinstance(self.default, str):
            if self.choices and text not in self.choices:
                raise UsageError(
                    f"Option {self.name} is one of {', '.join(self.choices)}, not {text!r}."
                )
            return text
        if text.isdecimal() and len(text) < 20 and self.minimum <= int(text) <= self.maximum:
            return int(text)
        raise UsageError(
            f"Option {self.name} is a whole number from {self.minimum} to {self.maximum}, "
            f"not {text!r}."
        )


@dataclass(frozen=True)
class Shape:
    """What a decoder is told about a chunk. The container has checked it against its limits."""

    leads: int
    length: int
    rate: float


@dataclass(frozen=True, eq=False)
class Chunk:
    """Up to 16 leads of one rate, at least one sample long, with invalid samples filled in."""

    samples: Ints
    """One row per lead, in ADC steps; up to 32 signed bits."""
    rate: float

    @property
    def shape(self) -> Shape:
        return Shape(self.samples.shape[0], self.samples.shape[1], self.rate)

    @cached_property
    def beats(self) -> Ints:
        """The R peaks, found from all leads; there may be none."""
        from ecgcodecs.beats import detect_beats

        return detect_beats(self.samples, self.rate)


class Trial(ABC):
    """A chunk at one setting. A search asks for only one of the two, so compute them lazily."""

    @abstractmethod
    def payload(self) -> bytes: ...

    @abstractmethod
    def decoded(self) -> Ints:
        """Exactly what `Codec.decode` makes of the payload."""


@dataclass(frozen=True, eq=False)
class FinishedTrial(Trial):
    """For a codec that gets both in one pass."""

    data: bytes
    samples: Ints

    def payload(self) -> bytes:
        return self.data

    def decoded(self) -> Ints:
        return self.samples


class Encoder(ABC):
    """One chunk, analysed once, then tried at as many settings as the search needs."""

    step_per_rms: float = 3.5
    """A first guess: the step that gives an RMS error of one ADC step."""
    finest_step: float = 0.5
    """Below this step the error stops falling, and the residual layer takes over."""

    @abstractmethod
    def encode(self, steps: Floats) -> Trial:
        """Code each lead at its own step, in ADC steps, from `finest_step` to COARSEST_STEP.

        A larger step gives more error and fewer bytes, as smoothly as the method allows. For
        `diagnostic`, `steps` has a row per lead and a column per `DIAGNOSTIC.window(rate)` samples.
        """


class BeatEncoder(Encoder):
    """An encoder that can hold a limit on every beat."""

    cuts: Ints
    """Where each beat starts, from 0, and then the chunk's length. Pauses are cut up too."""

    @abstractmethod
    def encode_within(self, energy: Floats) -> Trial:
        """The fewest bits that keep each lead's (row) squared error in each beat (column)."""


@dataclass(frozen=True)
class Reference:
    """The part of a signal that a paper keeps, for the option `reference=filtered`."""

    discards: str
    """What is lost, as in "the baseline below 0.5 Hz"."""
    settles_s: float
    """How much signal the filter needs on each side of a sample."""
    keep: Callable[[Floats, float], Floats]
    """From one lead about its baseline, of any length, and its rate."""


REFERENCE_OPTION = Option(
    "reference",
    "original",
    "What the target is held against: the upload, or, as in the paper, a filtered signal. "
    "With `filtered`, what the filter removes is lost.",
    choices=("original", "filtered"),
)


class Decoder(ABC):
    """One version of a codec's payloads, and all that is needed to open what it wrote."""

    name: ClassVar[str]
    number: ClassVar[int]
    """Names the codec in the container; never reused."""
    version: ClassVar[int] = 1
    """Rises when a payload changes. `methods/frozen` says what happens to the version before."""
    targets: ClassVar[frozenset[str]] = SEARCHED_KINDS
    options: ClassVar[tuple[Option, ...]] = ()
    beat_targets: ClassVar[frozenset[str]] = frozenset()
    """The targets that hold on every beat. For these, `prepare` returns a BeatEncoder."""
    reference: ClassVar[Reference | None] = None
    """Comes with REFERENCE_OPTION. The pipeline filters; the codec is handed the result."""

    def missing(self) -> str | None:
        """Why the codec cannot run here, with the command that installs it; None if it can."""
        return None

    def require(self) -> None:
        if reason := self.missing():
            raise UsageError(reason)

    def chosen_reference(self, options: Options) -> Reference | None:
        return self.reference if options.get(REFERENCE_OPTION.name) == "filtered" else None

    @abstractmethod
    def decode(self, payload: bytes, shape: Shape) -> Ints:
        """One row per lead, from the payload alone. Raises DamagedFileError on nonsense."""

    def stored_beats(self, payload: bytes, shape: Shape) -> Ints:
        """Every R peak that the encoder found, in order. A codec owes this for `diagnostic`.

        The repair layer is decoded against these, so a payload's answer may never change.
        """
        return np.zeros(0, dtype=np.int64)

    def stored_cuts(self, payload: bytes, shape: Shape) -> Ints:
        """The encoder's `cuts`. A codec owes this for its `beat_targets`."""
        return np.array([0, shape.length])

    def packet_encoder(
        self, leads: int, rate: float, options: Options, allow: Allow
    ) -> PacketEncoder | None:
        """None if the codec has no packets of its own.

        A packet names no version, so a live stream goes on in the version that its header names.
        """
        return None

    def packet_decoder(self, leads: int, rate: float) -> PacketDecoder | None:
        return None

    def parse_options(self, given: Options) -> dict[str, Any]:
        """Every option's value: the given one, checked, or the default."""
        known = {option.name: option for option in self.options}
        for name in given:
            if name not in known:
                offer = f"Its options are {', '.join(known)}." if known else "It has none."
                raise UsageError(f"Codec {self.name} has no option {name!r}. {offer}")
        return {name: o.parse(given.get(name, o.default)) for name, o in known.items()}


class Codec(Decoder):
    """A codec's newest version, which is the only one that encodes chunks."""

    summary: ClassVar[str]
    chunk_samples: ClassVar[int] = 1 << 19
    """The most samples, over all leads, in one chunk."""

    @abstractmethod
    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder: ...


NO_TEMPLATE = -1


class Indices(NamedTuple):
    """The templates of one chunk, and the beats that use them."""

    peaks: Ints
    numbers: Ints
    """Each lead's (row) template for each peak; NO_TEMPLATE where the beat is not whole."""
    templates: list[list[Floats]]
    """For each lead, in ADC steps about the beat's mean."""


class TemplateDecoder(Decoder):
    """A version whose payloads name each beat's template, which the rhythm summary reads."""

    @abstractmethod
    def indices(self, payload: bytes, shape: Shape) -> Indices:
        """No residual is decoded."""
