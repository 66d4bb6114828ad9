"""The role `Estimator`: `base.py`, those of the `paper`, and our `adaptive`."""
