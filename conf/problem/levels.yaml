# Rows and columns have levels of their own (ours)
_target_: lqs.problems.structured.Levels
between: 0.7
within: 0.3
