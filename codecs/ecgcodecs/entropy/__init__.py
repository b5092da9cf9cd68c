"""Entropy coders shared by the codecs."""
