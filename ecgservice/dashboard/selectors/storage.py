"""What the archive holds for a team, against what the team uploaded."""

from dataclasses import dataclass
from statistics import fmean

from django.db.models.functions import Length

from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.models import Purpose, Result
from ecgservice.streams.models import Stream, StreamState

REPORTS_SAMPLED = 50
"""Measuring every report would read most of the database."""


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
    reports: int
    """An estimate of the quality reports, which are not part of `stored`."""
    open_streams: int
    """How many there are. Their samples count only once they are a record."""

    @property
    def stored(self) -> int:
        return self.copies + self.raw + self.results + self.attachments

    @property
    def saved(self) -> int:
        return self.uploaded - self.stored

    @property
    def excess(self) -> int:
        return -self.saved

    @property
    def saved_by_copies(self) -> int:
        return self.saved + self.results


def storage(team: Team) -> Storage:
    held = selectors.totals(team)
    results = Result.objects.filter(team=team)
    lengths = results.values_list(Length("report"), flat=True)
    newest = lengths.order_by("-created_at")[:REPORTS_SAMPLED]
    unclosed = StreamState.OPEN, StreamState.CLOSING
    return Storage(
        records=held.records,
        uploaded=held.uploaded,
        copies=held.stored[Purpose.COPY],
        raw=held.stored[Purpose.STAGED],
        results=held.stored[Purpose.RESULT],
        attachments=held.stored[Purpose.ATTACHMENT],
        reports=round(fmean(newest or [0]) * results.count()),
        open_streams=Stream.objects.filter(team=team, state__in=unclosed).count(),
    )
