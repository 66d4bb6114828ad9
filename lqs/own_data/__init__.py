"""Decisions on a user's own model and measurements."""
