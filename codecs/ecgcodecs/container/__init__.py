"""The .ecgz container, as docs/reference/ecgz.md specifies it."""
