"""The rhythm of a `codebook` file, from its template indices alone."""

from ecgcodecs.rhythm.summary import rhythm_summary

__all__ = ["rhythm_summary"]
