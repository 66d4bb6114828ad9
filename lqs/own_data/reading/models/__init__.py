"""From cells or text to a problem."""
