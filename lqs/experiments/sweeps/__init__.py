"""Planning many jobs, launching them under Hydra, and resuming them."""
