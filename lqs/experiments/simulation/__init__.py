"""One repetition against a known truth."""
