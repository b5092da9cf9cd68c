"""Stored bytes: blobs, each record's original, scratch folders, and the audit of checksums."""
