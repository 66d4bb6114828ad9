"""One decision on a user's own data, and its validation."""
