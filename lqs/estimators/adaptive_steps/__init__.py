"""The mathematics of `Adaptive` (ours); `fit.learn` has the steps, as in docs/method.md."""
