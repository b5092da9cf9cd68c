"""The REST API. docs/reference/api.md describes it."""
