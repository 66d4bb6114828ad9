"""Checking an estimate and its risk on held-out values."""
