"""How much a recording or an upload may hold. Each limit is far above what recorders write."""

MAX_LEADS = 1024
MAX_SAMPLES = 1 << 36
"""In all leads together. A few lines of header can declare any length of absent signal."""
MAX_SEGMENT_SIGNALS = 1 << 20
"""The signals of all a record's segments, added up."""
MAX_HEADER_BYTES = 16 << 20
MAX_ANNOTATION_BYTES = 32 << 20
"""Larger annotation files are kept, but not parsed."""
MAX_MEMBERS = 200_000
"""Entries in all the zips of one upload."""
MAX_ZIP_DIRECTORY_BYTES = 64 << 20
MAX_UNPACKED_BYTES = 32 << 30
MAX_ZIP_DEPTH = 3
