"""The four methods, and the path from data to decision that they share (in `base`)."""
