"""What a file format is: a way to recognise, read, rebuild and export recordings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, ClassVar, Protocol

from ecgcodecs.formats.signal_parameters import SignalParameters
from ecgcodecs.record import Record

HEAD_BYTES = 1 << 16
"""How much of a file a format is recognised by."""


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


CreateFile = Callable[[str], AbstractContextManager[Sink]]
"""Opens an output file by name, to be written front to back. Several may be open at once."""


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

    @abstractmethod
    def read(self, main: Path, named: Sequence[Path], facts: SignalParameters) -> Record:
        """The record, with lazy samples and its `original`.

        Files that `main` refers to are found beside it; `named` are those that the user listed.
        """

    @abstractmethod
    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        """Write the files in `sizes` again, from the samples and the (untrusted) envelope."""


Exporter = Callable[[Record, CreateFile], list[str]]
"""Writes any record in one format, and returns a note on each thing that it could not keep."""
