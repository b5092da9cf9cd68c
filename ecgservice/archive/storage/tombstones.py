"""What deletion leaves of a file: two keyed hashes, of its bytes with and without its path."""

import hmac
import os
from collections.abc import Iterable
from uuid import UUID

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Attachment, RecordFile, StoredFile, Tombstone, with_sha256

PathAndSha256 = tuple[str, str]


def leave(team: Team, files: Iterable[StoredFile]) -> None:
    """Call in the transaction that deletes the files."""
    digests = {_digest(team, file.sha256, path) for file in files for path in (file.path, "")}
    stones = [Tombstone(digest=digest, team=team) for digest in digests]
    Tombstone.objects.bulk_create(stones, ignore_conflicts=True)


def deleted_among(team: Team, files: Iterable[PathAndSha256]) -> set[PathAndSha256]:
    """Those that were deleted under this path, or whose bytes were and are now held nowhere.

    The second rule catches a file that has moved, and spares a copy of one that is still kept.
    """
    keys = {file: (_digest(team, file[1], file[0]), _digest(team, file[1], "")) for file in files}
    found = Tombstone.objects.in_bulk([key for pair in keys.values() for key in pair])
    return {
        file
        for file, (with_path, anywhere) in keys.items()
        if with_path in found or (anywhere in found and not _is_held(team, file[1]))
    }


def _is_held(team: Team, sha256: str) -> bool:
    return (
        RecordFile.objects.filter(with_sha256(sha256), record__team=team).exists()
        or Attachment.objects.filter(sha256=sha256, team=team).exists()
    )


def _digest(team: Team, sha256: str, path: str) -> UUID:
    message = sha256.encode() + os.fsencode(path)
    return UUID(bytes=hmac.digest(team.hash_key.encode(), message, "sha256")[:16])
