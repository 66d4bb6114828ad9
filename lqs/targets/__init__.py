"""Matrices to shrink towards."""
