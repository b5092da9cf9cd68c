"""Compression jobs: asking for them, doing them, and following or stopping them."""
