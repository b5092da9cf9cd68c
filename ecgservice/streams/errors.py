from ecgcodecs import EcgError


class StreamError(EcgError):
    """A request that is well formed, but does not fit the stream's state or limits."""

    def __init__(self, code: str, message: str, status: int = 409, **members: int) -> None:
        super().__init__(message)
        self.code, self.status, self.members = code, status, members
