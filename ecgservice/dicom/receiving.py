"""Bounds what one sender can make the listener hold.

pynetdicom would wait for a PDU of any length for ever, and keep a data set of any size in memory.
"""

import logging
import socket
import tempfile
import time
from contextlib import suppress
from typing import IO

from django.conf import settings
from pynetdicom.events import Event
from pynetdicom.pdu import P_DATA_TF

from ecgservice import disk, stopping

logger = logging.getLogger(__name__)

PDU_BYTES = 128 << 10
"""What senders are told."""
_LONGEST_PDU, _LONGEST_COMMAND = 1 << 20, 64 << 10
_IS_COMMAND, _IS_LAST = 1, 2
"""The bits of a fragment's first byte (PS3.8 E.2)."""


class TooLargeError(Exception):
    pass


def read_in_time(connection: socket.socket, seconds: float, size: int) -> bytearray:
    """A PDU's header or body. pynetdicom closes the connection on an OSError."""
    if size > _LONGEST_PDU:
        logger.warning("A connection was closed: it announced a PDU of %d bytes.", size)
        raise OSError
    data, deadline = bytearray(), time.monotonic() + seconds
    while len(data) < size and (block := connection.recv(size - len(data))):
        data += block
        if time.monotonic() > deadline:
            raise TimeoutError
    return data


class Inbox:
    """Takes an association's data sets out of its PDUs, into a file that no crash leaves behind."""

    def __init__(self, most_bytes: int) -> None:
        self.is_busy = False
        """From a whole command until its answer. A sender may have one request open."""
        self._most_bytes = most_bytes
        self._command_bytes = self._size = 0
        self._expects_data = self._is_aborted = False
        self._file: IO[bytes] | None = None
        self._fault: Exception | None = None

    def on_pdu(self, event: Event) -> None:
        if not isinstance(event.pdu, P_DATA_TF):
            return
        items = event.pdu.presentation_data_value_items
        for item in items:
            fragment = item.presentation_data_value
            if self._is_aborted or not fragment or not self._admits(fragment):
                self._is_aborted = True
                items.clear()
                event.assoc.abort(block=False)
            elif not fragment[0] & _IS_COMMAND:
                self._write(fragment[1:])
                item.presentation_data_value = fragment[:1]

    def on_answer(self, event: Event) -> None:
        self.clear()

    def take(self) -> IO[bytes]:
        """The data set, or else raises what kept it from being received."""
        if self._fault:
            raise self._fault
        file = self._file or self._new_file()
        file.seek(0)
        return file

    def clear(self) -> None:
        if self._file:
            with suppress(OSError):  # Closing writes what a full disk has refused.
                self._file.close()
        self._file = self._fault = None
        self._command_bytes = self._size = 0
        self.is_busy = self._expects_data = False

    def _admits(self, fragment: bytes) -> bool:
        is_last = bool(fragment[0] & _IS_LAST)
        if not fragment[0] & _IS_COMMAND:
            expected, self._expects_data = self._expects_data, not is_last
            return expected
        self._command_bytes += len(fragment)
        if self.is_busy or self._command_bytes > _LONGEST_COMMAND or stopping.requested.is_set():
            return False
        self.is_busy = self._expects_data = is_last
        return True

    def _write(self, data: bytes) -> None:
        """After a fault the rest is discarded, since only a whole request can be answered."""
        if self._fault:
            return
        try:
            if self._size + len(data) > self._most_bytes:
                raise TooLargeError
            if not disk.fits_body(self._size + len(data), self._size):
                raise disk.NoRoomError("The disk has no room for this instance.")
            self._file = self._file or self._new_file()
            self._size += self._file.write(data)
        except (TooLargeError, OSError) as error:
            self._fault = error

    @staticmethod
    def _new_file() -> IO[bytes]:
        return tempfile.TemporaryFile(dir=settings.SCRATCH_DIR)
