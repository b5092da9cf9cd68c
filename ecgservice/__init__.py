"""The ECG compression service: a Django project around the `ecgcodecs` library."""
