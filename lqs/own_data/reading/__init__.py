"""From tables as people keep them to a `Problem` and `Observations`, or to questions."""
