# Lognormal entries: many small, and a few large (ours)
_target_: lqs.problems.structured.Skewed
spread: 0.7
