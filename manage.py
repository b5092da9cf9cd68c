#!/usr/bin/env python
"""The same as the `ecgservice` command."""

from ecgservice.cli import main

if __name__ == "__main__":
    main()
