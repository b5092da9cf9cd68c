"""The release. Both pyproject.toml files read it here."""

__version__ = "0.1.0"
