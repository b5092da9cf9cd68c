"""Hands a folder's files to the intake, a batch at a time.

An import keeps no state between runs. The intake knows what the team has, so a run that follows a
killed one skips that and goes on.
"""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import Error, connection

from ecgcodecs import EcgError, UsageError
from ecgservice.accounts import selectors
from ecgservice.accounts.models import Membership
from ecgservice.archive.errors import FileChangedError
from ecgservice.archive.intake import Delivery, IncomingFile, Outcome, accept
from ecgservice.archive.jobs.requests import JobRequest, Submission
from ecgservice.archive.models import Encoding, Source, place_of
from ecgservice.database import is_disk_full, retry_until_database_returns
from ecgservice.trees.backlog import Backlog
from ecgservice.trees.listing import Family, Listed, Listing, stamp_of
from ecgservice.trees.report import Fate, Report

logger = logging.getLogger(__name__)

BATCH_FILES, BATCH_BYTES = 500, 32_000_000
"""Only a single family makes a larger batch."""

_CHANGED = "It changed while it was being read."
_FATES: dict[str, Fate] = {outcome: Fate[outcome.name] for outcome in Outcome}

Opened = dict[IncomingFile, Listed]
"""A family's files that could be read."""


def require_importable(folder: Path) -> Path:
    """Its real path."""
    try:
        root = folder.resolve(strict=True)
    except (OSError, RuntimeError):
        raise UsageError(f"There is no folder {folder}.") from None
    if not root.is_dir():
        raise UsageError(f"{folder} is not a folder.")
    state = [settings.DATA_DIR]
    if connection.vendor == "sqlite":
        state.append(Path(connection.settings_dict["NAME"]).resolve())
    for path in state:
        if path.is_relative_to(root) or root.is_relative_to(settings.SCRATCH_DIR):
            raise UsageError(
                f"{folder} holds the service's own state, {path}. The import would store its own "
                "database; name another folder."
            )
    return root


class Importer:
    def __init__(
        self,
        listing: Listing,
        report: Report,
        backlog: Backlog,
        member: Membership,
        encoding: Encoding,
        restore_deleted: bool = False,
    ) -> None:
        self._listing, self._report, self._backlog = listing, report, backlog
        self._member, self._encoding, self._restore_deleted = member, encoding, restore_deleted

    def store(self, families: Iterable[Family], only_as_listed: bool = False) -> None:
        """With `only_as_listed`, a family that has changed since the scan is left for the next."""
        for batch in _batches(families):
            opened = [self._open(family, only_as_listed) for family in batch]
            self._backlog.wait_for_room()
            self._store([family for family in opened if family])

    def _open(self, family: Family, only_as_listed: bool) -> Opened:
        opened = {}
        for listed in family:
            self._report.progress("Importing")
            file = IncomingFile(listed.path, self._listing.root / listed.path, family=family[0].id)
            try:
                stamp = _measure(file)
            except (OSError, FileChangedError) as error:
                if only_as_listed and isinstance(error, FileNotFoundError | FileChangedError):
                    return {}
                self._listing.settle(listed, Fate.FAILED, _cause(error))
                continue
            if only_as_listed and stamp != listed.stamp:
                return {}
            opened[file] = listed
        return opened

    def _store(self, families: list[Opened]) -> None:
        """A batch that fails is halved, until the fault is down to one family or one file."""
        files = {file: listed for family in families for file, listed in family.items()}
        if not files:
            return
        try:
            submission = retry_until_database_returns(partial(self._accept, list(files)))
        except (Error, PermissionDenied):
            raise
        except Exception as error:
            if is_disk_full(error):
                raise
            if len(families) > 1:
                self._store(families[: len(families) // 2])
                self._store(families[len(families) // 2 :])
            else:
                self._store_the_rest(files, error)
            return
        self._backlog.add(submission.jobs)
        for file, listed in files.items():
            place = place_of(self._member.team_id, file.path, file.sha256)
            self._listing.settle(listed, _FATES[submission.outcomes[file.path]], place=place)

    def _store_the_rest(self, family: Opened, error: Exception) -> None:
        faults = {file: cause for file in family if (cause := _what_happened_to(file))}
        if not faults and not isinstance(error, OSError | EcgError):
            logger.error("Files could not be imported.", exc_info=error)
        for file, cause in (faults or dict.fromkeys(family, _cause(error))).items():
            self._listing.settle(family.pop(file), Fate.FAILED, cause)
        self._store([family])

    def _accept(self, files: list[IncomingFile]) -> Submission:
        # An import can run for months, and its user may lose the right to it meanwhile.
        memberships = selectors.memberships(self._member.user).filter(user__is_active=True)
        if (member := memberships.filter(id=self._member.id).first()) is None:
            raise PermissionDenied(f"{self._member.user} is no longer in {self._member.team}.")
        delivery = Delivery(files, Source.IMPORT, restore_deleted=self._restore_deleted)
        return accept(delivery, JobRequest(member, self._encoding))


def _batches(families: Iterable[Family]) -> Iterator[list[Family]]:
    """Families that share a file go into different batches, or it would be stored twice."""
    batch: list[Family] = []
    ids: set[int] = set()
    size = 0
    for family in families:
        own_ids, own_size = {file.id for file in family}, sum(file.size for file in family)
        is_full = len(ids) + len(family) > BATCH_FILES or size + own_size > BATCH_BYTES
        if batch and (is_full or ids & own_ids):
            yield batch
            batch, ids, size = [], set(), 0
        batch.append(family)
        ids |= own_ids
        size += own_size
    if batch:
        yield batch


def _measure(file: IncomingFile) -> str:
    """Makes the file note its size and SHA-256, both of one moment. Returns that moment's stamp."""
    stamp = stamp_of(file.location.lstat())
    if file.location.is_symlink() or not file.location.is_file():
        raise FileChangedError(_CHANGED)
    _ = file.size, file.sha256
    if stamp_of(file.location.lstat()) != stamp:
        raise FileChangedError(_CHANGED)
    return stamp


def _what_happened_to(file: IncomingFile) -> str | None:
    again = IncomingFile(file.path, file.location)
    try:
        _measure(again)
    except (OSError, FileChangedError) as error:
        return _cause(error)
    return None if again.sha256 == file.sha256 else _CHANGED


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.strerror or error}."
    return str(error) if isinstance(error, EcgError) else "The service failed; see its log."
