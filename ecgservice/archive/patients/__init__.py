"""Whose ECG a record is and when it was taken, and the search for it."""
