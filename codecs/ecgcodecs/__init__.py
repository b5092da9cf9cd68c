"""ECG compression with checked guarantees."""
