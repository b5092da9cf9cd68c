"""The .ecgz container, as docs/container.md specifies it."""
