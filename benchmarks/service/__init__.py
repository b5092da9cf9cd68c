"""The service from outside, over HTTP. docs/reference/benchmarks.md has the methods and figures."""
