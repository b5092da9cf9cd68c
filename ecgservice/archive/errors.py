"""Requests that are well formed, and refused for what the service holds or received."""

from ecgcodecs import EcgError


class ChecksumError(EcgError):
    """What arrived is not what the caller says it sent."""

    code = "checksum_mismatch"


class KeyReusedError(EcgError):
    """An idempotency key already stands for another request."""

    code = "idempotency_key_reused"


class WrongStateError(EcgError):
    """A job is not in a state that allows this."""

    code = "wrong_state"


class DeletedError(EcgError):
    """A submission was accepted, and what it made has since been deleted."""

    code = "deleted"
