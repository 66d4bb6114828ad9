"""Posteriors, and the statistics that more than one of them needs (ours)."""
