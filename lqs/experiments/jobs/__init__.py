"""A job of each kind, from its settings to its record."""
