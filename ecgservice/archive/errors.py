"""Requests that are well formed, and refused for what the service holds or received."""

from collections.abc import Sequence
from typing import Any

from ecgcodecs import DamagedFileError, EcgError
from ecgservice.work.models import FinalError


class ChecksumError(EcgError):
    """What arrived is not what the caller says it sent."""

    code = "checksum_mismatch"


class KeyReusedError(EcgError):
    """An idempotency key already stands for another request."""

    code = "idempotency_key_reused"


class WrongStateError(EcgError):
    """A job or a record is not in a state that allows this."""

    code = "wrong_state"


class OriginalDroppedError(WrongStateError):
    """The request needs the uploaded files, and only lossy results are kept."""

    code = "original_dropped"


class HeldError(WrongStateError):
    """A legal hold covers what the request would destroy."""

    code = "legal_hold"


class DroppingForbiddenError(WrongStateError):
    """The team keeps every original."""

    code = "dropping_forbidden"


class DoubtsError(WrongStateError):
    """A result may not replace its original. Each of `doubts` is a `doubts.Doubt`."""

    code = "doubts"

    def __init__(self, doubts: Sequence[Any]) -> None:
        super().__init__(" ".join(["The original stays.", *(doubt.text for doubt in doubts)]))
        self.doubts = doubts


class LastResultError(WrongStateError):
    """A result is what remains of a record whose original was dropped."""

    code = "last_result"


class OpenConflictError(WrongStateError):
    """A patient shares an identifier with another, and nobody has said whether they are one."""

    code = "patient_conflict"


class OutdatedPreviewError(WrongStateError):
    """What a request would destroy is no longer what its sender was shown."""

    code = "preview_outdated"


class DeletedError(EcgError):
    """A submission was accepted, and what it made has since been deleted."""

    code = "deleted"


class NotFoundError(Exception):
    """The team has nothing with this id, or no longer. Pages and the API answer 404."""


class TooMuchToDecodeError(EcgError):
    """A decode is past a limit. The message names a way that works."""

    code = "too_much_to_decode"


class BusyError(Exception):
    """Other requests hold every turn at this kind of work. Pages and the API answer 503."""


class FileChangedError(EcgError):
    """A file was written to while it was being stored, so nothing was stored."""

    code = "file_changed"


class StoredDamageError(FinalError):
    """What the service holds fails its checksum. Get one from `storage.damage.record`.

    It is no `EcgError`, so no handler of bad input can blame the caller for it.
    """

    code = DamagedFileError.code
    """Of a job that meets it, as in release 0.1.0. A request gets `stored_data_damaged`."""

    def __init__(self, noun: str, fault: str) -> None:
        super().__init__(noun, fault)
        self.noun, self.fault = noun, fault

    def __str__(self) -> str:
        return (
            f"The stored {self.noun} is damaged: it {self.fault}. This is no fault of your "
            "request. Ask whoever runs the service to mend it from a backup."
        )
