"""Walking a stored envelope, in the ways that several formats share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO

from ecgcodecs.binary import StreamReader, in_range
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Lead


def restore_files(
    leads: Sequence[Lead],
    envelope: BinaryIO,
    sizes: Mapping[str, int],
    create: CreateFile,
    rebuild_file: Callable[[Sequence[Lead], StreamReader, int], Iterable[bytes]],
) -> None:
    """Writes files whose envelopes follow each other in the order of the files' names."""
    reader = StreamReader(envelope)
    for name, size in sorted(sizes.items()):
        with create(name) as sink:
            for data in rebuild_file(leads, reader, size):
                sink.write(data)
    if envelope.read(1):
        raise DamagedFileError("The .ecgz is damaged: its envelope is longer than its files.")


def between_literals(
    reader: StreamReader, size: int, samples: Callable[[], tuple[int, Iterator[bytes]]]
) -> Iterator[bytes]:
    """Sized literal bytes and `samples` in turn, which gives its size and then its bytes lazily."""
    while size:
        literal = reader.varint(0, size)
        yield from reader.pieces(literal)
        size -= literal
        if size:
            count, parts = samples()
            size -= in_range(count, 1, size)
            yield from parts
