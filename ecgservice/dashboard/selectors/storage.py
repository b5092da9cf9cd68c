"""What the archive holds for a team, against what the team uploaded."""

from dataclasses import dataclass

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Purpose
from ecgservice.archive.tallies.footprint import footprint
from ecgservice.archive.tallies.reading import totals
from ecgservice.retention.selectors import CouldFree, could_free


@dataclass(frozen=True)
class Storage:
    """Sizes are in bytes."""

    records: int
    uploaded: int
    copies: int
    """The records' lossless copies."""
    raw: int
    """Uploads that have no such copy: they are waiting, or their job ended without one."""
    results: int
    """Results other than those copies."""
    attachments: int
    on_disk: int
    """All of these, with the rest of what the database takes for the team."""
    freeable: CouldFree | None

    @property
    def stored(self) -> int:
        return self.copies + self.raw + self.results + self.attachments

    @property
    def overhead(self) -> int:
        """Reports, overviews, live streams, the audit log, rows, indexes and free space."""
        return max(self.on_disk - self.stored, 0)

    @property
    def saved(self) -> int:
        return self.uploaded - self.on_disk

    @property
    def excess(self) -> int:
        return -self.saved


def storage(team: Team) -> Storage:
    held = totals(team)
    return Storage(
        records=held.counts["records"],
        uploaded=held.uploaded,
        copies=held.stored[Purpose.COPY],
        raw=held.stored[Purpose.STAGED],
        results=held.stored[Purpose.RESULT],
        attachments=held.stored[Purpose.ATTACHMENT],
        on_disk=footprint(team, held),
        freeable=could_free(team),
    )
