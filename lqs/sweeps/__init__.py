"""Running jobs under Hydra, logging them, and resuming them."""
