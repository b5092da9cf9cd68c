"""Runs another project's parser in a process of its own, with bounded memory and time.

A crash, an endless loop or a huge allocation then ends that process, and is a FormatError here.
The child gets the file as its standard input. It answers with lines of JSON, each followed by as
many raw bytes as its field `bytes` says.
"""

import io
import json
import os
import select
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits

Message = dict[str, Any]

_ON_POSIX = os.name == "posix"
_LONGEST_LINE = 16 << 20
_SECONDS_FOR_A_MESSAGE, _SECONDS_FOR_A_BYTE = 0.01, 2e-5
"""What progress earns: many times what it takes, since a stored file must open on any machine."""
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # Each further thread reserves memory.
    "HDF5_PLUGIN_PRELOAD": "::",  # Loads no plug-in.
}


@contextmanager
def parsed_by(script: Path, path: Path, title: str, *arguments: str) -> Iterator[Iterator[Message]]:
    """The messages of `script` about the file, each with its raw bytes under `data`."""
    environment = os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", str(script), *arguments]
    with (
        path.open("rb") as file,
        subprocess.Popen(
            command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
        ) as child,
    ):
        try:
            yield _messages(child, f"{path.name} cannot be read as {title}")
        finally:
            child.kill()


class _Pipe(io.RawIOBase):
    """Lets a meter end the work while the child is silent."""

    def __init__(self, source: IO[bytes]) -> None:
        self._number = source.fileno()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if _ON_POSIX:
            (waiting := select.poll()).register(self._number, select.POLLIN)
            while not waiting.poll(500):
                metering.report()
        data = os.read(self._number, len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _messages(child: "subprocess.Popen[bytes]", refusal: str) -> Iterator[Message]:
    assert child.stdout is not None
    pipe = io.BufferedReader(_Pipe(child.stdout))
    while (line := pipe.readline(_LONGEST_LINE)).endswith(b"\n"):
        message = json.loads(line)
        if "error" in message:
            raise FormatError(f"{refusal}: {message['error']}.")
        if "end" in message:
            return
        metering.report(read=len(line), written=message["bytes"])
        message["data"] = pipe.read(message["bytes"])
        yield message
    child.kill()
    if _ON_POSIX and child.wait() == -signal.SIGPROF:
        raise FormatError(f"{refusal}: it takes too long, and is probably damaged.")
    raise FormatError(f"{refusal}: its parser stopped, so it is probably damaged.")


def serve(parse: Callable[[IO[bytes]], None]) -> None:
    """The child's side. `parse` calls `send`, and whatever it raises refuses the file."""
    warnings.simplefilter("ignore")
    if _ON_POSIX:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A dump would hold the patient's data.
        with suppress(ValueError):  # The limit is lower already, or the system has none.
            resource.setrlimit(resource.RLIMIT_AS, (limits.MAX_PARSER_BYTES,) * 2)
        signal.setitimer(signal.ITIMER_PROF, limits.MAX_PARSER_SECONDS)
    try:
        parse(sys.stdin.buffer)
        send(end=True)
    except MemoryError:
        send(error=f"it needs more memory than the limit of {limits.MAX_PARSER_BYTES:,} bytes")
    except FormatError as error:
        send(error=str(error))
    except Exception as error:
        send(error=f"it is damaged ({str(error)[:200] or type(error).__name__})")


def send(data: bytes = b"", **fields: Any) -> None:
    sys.stdout.buffer.write(json.dumps({**fields, "bytes": len(data)}).encode() + b"\n" + data)
    sys.stdout.buffer.flush()
    if _ON_POSIX:
        left = signal.getitimer(signal.ITIMER_PROF)[0]
        earned = _SECONDS_FOR_A_MESSAGE + _SECONDS_FOR_A_BYTE * len(data)
        signal.setitimer(signal.ITIMER_PROF, min(left + earned, limits.MAX_PARSER_SECONDS))
