"""The calls for retention rules."""
