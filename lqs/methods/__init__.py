"""The role `Method`: `base.py`, those of the `paper`, and `ours`."""
