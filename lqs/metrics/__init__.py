"""The role `Metric`: `base.py`, and the metrics that come with lqs."""
