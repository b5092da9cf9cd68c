"""Reproduces every figure in the docs."""
