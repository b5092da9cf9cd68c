"""Formats 508, 516 and 524: one FLAC channel for each signal, read through libsndfile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb.header import Signal
from ecgcodecs.formats.wfdb.storage import FLAC_BITS, Values
from ecgcodecs.parsing.files import read_bytes, unreadable

_SUBTYPE_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


def frames_in(path: Path, signals: Sequence[Signal]) -> int:
    first = signals[0]
    if any(signal.per_frame != first.per_frame for signal in signals):
        raise FormatError(f"The signals in {path.name} differ in rate, which FLAC cannot hold.")
    with _opened(path) as stream:
        if stream.channels != len(signals):
            raise FormatError(
                f"{path.name} has {stream.channels} channels, "
                f"but its header lists {len(signals)} signals in it."
            )
        if _SUBTYPE_BITS.get(stream.subtype, 32) > FLAC_BITS[first.format]:
            raise FormatError(f"{path.name} has more bits a sample than format {first.format}.")
        # In these formats the offset counts samples, not bytes.
        return max(int(stream.frames) - first.offset, 0) // first.per_frame


def read_frames(path: Path, signals: Sequence[Signal], first: int, count: int) -> list[Values]:
    per_frame = signals[0].per_frame
    with _opened(path) as stream:
        stream.seek(signals[0].offset + first * per_frame)
        rows = stream.read(count * per_frame, dtype="int32", always_2d=True)
        # libsndfile scales samples up to fill the type that is asked for.
        shift = 32 - _SUBTYPE_BITS[stream.subtype]
    if len(rows) < count * per_frame:
        raise FormatError(f"{path.name} is too short: its FLAC stream is cut off.")
    return [channel >> shift for channel in rows.T]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import soundfile

    # libsndfile would otherwise try every other audio format on the file.
    if read_bytes(path, 0, 4) != b"fLaC":
        raise FormatError(f"{path.name} is not the FLAC file that its header says it is.")
    try:
        # soundfile cannot open a name that is not UTF-8.
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as stream:
            yield stream
    except OSError as error:
        raise unreadable(path, error) from error
    except soundfile.LibsndfileError as error:
        raise FormatError(
            f"The FLAC stream in {path.name} is damaged or cut off: {error.error_string}"
        ) from error
