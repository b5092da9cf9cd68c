"""The UIDs of what we convert. They hold their owner's id, so they need no row and no index.

Other archives keep these UIDs for ever, so no release may change how they are made.
"""

import hashlib
import json
import re
from uuid import UUID

_OURS = re.compile(r"2\.25\.([0-9]{1,39})\.[12](?:\.[0-9]+)*")
_STATE_DIGITS = 11
"""That leaves five of a UID's 64 characters for an instance's number."""


def study_uid(owner: UUID, *state: object) -> str:
    return f"2.25.{owner.int}.1.{_number(state)}"


def series_uid(owner: UUID, *state: object) -> str:
    """An instance's UID is this, a dot and the instance's number."""
    return f"2.25.{owner.int}.2.{_number(state)}"


def owner_in(uid: str) -> UUID | None:
    """The id of the record or attachment, if the UID has our form."""
    found = _OURS.fullmatch(uid)
    return UUID(int=int(found[1])) if found and int(found[1]) < 1 << 128 else None


def _number(state: tuple[object, ...]) -> int:
    text = json.dumps(state, sort_keys=True, default=str)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()) % 10**_STATE_DIGITS
