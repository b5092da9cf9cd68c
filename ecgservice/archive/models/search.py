"""The tables of the search. `patients.entries` derives both from the records.

On SQLite both are WITHOUT ROWID, which Django forgets if a migration remakes them.
"""

from django.db import models

from ecgservice.archive.models.records import StoredRecord


class IndexEntry(models.Model):
    """A record's place in the list of recordings, and the words that find it."""

    position = models.BigIntegerField(primary_key=True)
    """Rises with age; see `patients.entries`. It tells the time, so it is patient data."""
    record = models.OneToOneField(StoredRecord, models.CASCADE, related_name="entry")
    words = models.TextField()
    """Each has a space and the letter of its `Field` before it, and a space ends the last."""

    def __str__(self) -> str:
        return f"index entry of record {self.record_id}"


class IndexTerm(models.Model):
    """Leads from a word to an entry."""

    pk = models.CompositePrimaryKey("term", "position")
    term = models.BinaryField()
    """Four bytes of the team's id, and the word. Both databases order bytes alike."""
    position = models.BigIntegerField()

    def __str__(self) -> str:
        return "index term"
