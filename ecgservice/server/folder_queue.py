"""Kombu's filesystem transport, with messages that appear whole.

Kombu creates a message's file and then fills it, while its reader takes no lock: a worker that
polls in between reads an empty message and stops.
"""

import time
import uuid
from pathlib import Path
from typing import Any

from kombu.transport import filesystem
from kombu.utils.json import dumps


class Channel(filesystem.Channel):
    def _put(self, queue: str, payload: Any, **kwargs: Any) -> None:  # type: ignore[override]
        stem = f"{time.time_ns()}_{uuid.uuid4()}"
        draft = Path(self.data_folder_out, f"{stem}.draft")
        draft.write_text(dumps(payload))
        draft.rename(draft.with_name(f"{stem}.{queue}.msg"))


class Transport(filesystem.Transport):
    Channel = Channel
