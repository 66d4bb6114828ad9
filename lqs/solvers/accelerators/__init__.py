"""Screening and Newton methods (ours). Their answers count only once verified."""
