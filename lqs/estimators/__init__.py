"""Estimates of the constraint matrix, and what stays unknown about it."""
