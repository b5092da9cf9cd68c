"""Stored bytes: blobs, each record's original, scratch folders, and the marks of damage."""
