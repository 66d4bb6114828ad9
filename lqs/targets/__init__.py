"""The role `TargetMatrix`: `base.py`, the paper's `builtin` targets, and our `learned` ones."""
