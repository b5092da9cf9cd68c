"""The one path from a record to an .ecgz and back: chunks, target search, check by decoding."""
