"""Ways to draw noisy observations of a true matrix."""
