"""The Bayes decision (ours): the `method`, its `penalty`, and two ways to solve for it."""
