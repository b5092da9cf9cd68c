from ecgcodecs import EcgError


class StreamError(EcgError):
    """A request that is well formed, but does not fit the stream's state or limits."""

    def __init__(self, code: str, message: str, status: int = 409, **members: int) -> None:
        super().__init__(message)
        self.code, self.status, self.members = code, status, members


class BlocksGoneError(StreamError):
    """Another process has closed or deleted the stream while its blocks were being read."""

    def __init__(self) -> None:
        super().__init__("stream_closed", "The stream has just been closed or deleted.")
