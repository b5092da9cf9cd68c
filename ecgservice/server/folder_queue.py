"""Kombu's filesystem transport, with messages that appear whole.

Kombu creates a message's file and then fills it, while its reader takes no lock: a worker that
polls in between reads an empty message and stops. Its file of bindings has the same fault, and
a kill at that moment would leave it empty for good, so bindings stay in memory.
"""

import heapq
import os
import time
import uuid
from collections import defaultdict, deque
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import filesystem, virtual
from kombu.utils.json import dumps, loads

_LISTED_AT_ONCE = 1000


class Channel(filesystem.Channel):
    supports_fanout = False
    get_table = virtual.Channel.get_table

    def _get(self, queue: str) -> Any:  # type: ignore[override]
        """Whoever deletes a message has it. One that a power cut left empty is only lost."""
        oldest = self._oldest[queue]
        while oldest or self._list(queue):
            path = Path(self.data_folder_in, oldest.popleft())
            with suppress(FileNotFoundError, ValueError):
                message = path.read_bytes()
                path.unlink()
                return loads(message)
        raise Empty

    @cached_property
    def _oldest(self) -> dict[str, deque[str]]:
        return defaultdict(deque)

    def _list(self, queue: str) -> bool:
        """An import can leave a million messages, too many to list again for each one."""
        ending = f".{queue}.msg"
        with os.scandir(self.data_folder_in) as entries:
            names = (entry.name for entry in entries if entry.name.endswith(ending))
            self._oldest[queue] += heapq.nsmallest(_LISTED_AT_ONCE, names)
        return bool(self._oldest[queue])

    def _put(self, queue: str, payload: Any, **kwargs: Any) -> None:  # type: ignore[override]
        stem = f"{time.time_ns()}_{uuid.uuid4()}"
        draft = Path(self.data_folder_out, f"{stem}.draft")
        draft.write_text(dumps(payload))
        draft.rename(draft.with_name(f"{stem}.{queue}.msg"))


class Transport(filesystem.Transport):
    Channel = Channel

    def drain_events(self, connection: Any, timeout: Any = None, **kwargs: Any) -> None:
        """Celery acknowledges only between these calls, and would idle for 2 s after a job."""
        super().drain_events(connection, timeout=self.polling_interval)
