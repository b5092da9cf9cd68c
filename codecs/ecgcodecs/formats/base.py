"""What a file format is: a way to recognise, read, rebuild and export recordings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, ClassVar

from ecgcodecs.errors import FormatError, MissingFactsError
from ecgcodecs.parsing.documents.envelope import (
    Splice,
    envelope_of,
    require_few_leads,
    restore_document,
)
from ecgcodecs.parsing.documents.source import Source, load
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Original, Record
from ecgcodecs.record.losses import losses
from ecgcodecs.record.signal_parameters import SignalParameters

HEAD_BYTES = 1 << 16
"""How much of a file a format is recognised by."""


class Format(ABC):
    name: ClassVar[str]
    """Names the layout of its envelope in an .ecgz. A changed layout needs a new name."""
    title: ClassVar[str]
    """As people write it."""

    @abstractmethod
    def recognises(self, head: bytes) -> bool:
        """Whether a file that starts with these bytes leads a record."""

    def companions(self, main: Path, others: Sequence[Path]) -> list[Path]:
        """Those of `others` that belong to `main`'s record. Never raises: `read` names faults."""
        return []

    def needed(self, main: Path, companions: Sequence[Path]) -> list[Path]:
        """Those of its companions that hold samples, unlike annotation files. Never raises."""
        return []

    @abstractmethod
    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        """The record, with lazy samples and its `original`.

        Files that `main` refers to are found beside it; `named` are those that the user listed.
        """

    @abstractmethod
    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        """Write the files in `sizes` again, from the samples and the (untrusted) envelope."""


class DocumentFormat(Format):
    """A format of one file of text. Subclasses say what it means and where its samples are."""

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        raise NotImplementedError

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        source = load(main)
        try:
            record, splices = self.interpret(source, signal_parameters)
            if not any(map(len, record.leads)):
                raise FormatError("It holds no signal.")
            require_few_leads(len(record.all_leads))
        except MissingFactsError:
            raise
        except FormatError as error:
            raise FormatError(f"{main.name} cannot be read as {self.title}. {error}") from None
        envelope = envelope_of(source, splices)
        original = Original(self.name, {main.name: main}, lambda: [envelope])
        return replace(record, name=main.stem, original=original)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_document(record, envelope, sizes, create)


@dataclass(frozen=True)
class Exporter:
    """Writes any record in one format, and returns a note on each thing that it could not keep."""

    title: str
    write: Callable[[Record, CreateFile], list[str]]
    """Its notes are about the signal, and about what other programs will make of the files."""
    carries: Callable[[Record], Record]
    """The record with only the context that the files give back. The rest is noted as lost."""

    def __call__(self, record: Record, create: CreateFile) -> list[str]:
        return [*self.write(record, create), *losses(record, self.carries(record), self.title)]


def everything(record: Record) -> Record:
    """What a format carries that has `comment_lines` for all that it has no field for."""
    return record
