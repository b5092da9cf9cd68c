"""Writes. Bad input raises an `EcgError` and changes nothing; a viewer gets `PermissionDenied`."""

from ecgservice.streams.services.closing import close_stream, delete_stream, sweep
from ecgservice.streams.services.intake import open_stream, post_block

__all__ = ["close_stream", "delete_stream", "open_stream", "post_block", "sweep"]
