"""From cells to observations: first a table's `Reading`, then its numbers."""
