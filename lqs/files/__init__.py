"""Readers and writers of models, measurements and results."""
