"""The role `NoiseModel`: `base.py`, the paper's `additive` noise, and ours."""
