"""Measurements behind the figures in docs/results.md. Not part of the installed package."""
