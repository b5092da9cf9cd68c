"""The calls that show, mend and erase patients."""
