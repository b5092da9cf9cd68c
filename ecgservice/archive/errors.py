"""Requests that are well formed, and refused for what the service holds or received."""

from ecgcodecs import EcgError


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


class DeletedError(EcgError):
    """A submission was accepted, and what it made has since been deleted."""

    code = "deleted"


class NotFoundError(Exception):
    """The team has nothing with this id, or no longer. Pages and the API answer 404."""


class FileChangedError(EcgError):
    """A file was written to while it was being stored, so nothing was stored."""

    code = "file_changed"
