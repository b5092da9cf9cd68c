"""The service from outside, over HTTP. docs/sizing.md has the methods and the figures."""
