"""What coding changed: signal error, the promise of each target, and the report."""
