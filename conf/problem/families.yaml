# Columns come in families with like profiles (ours)
_target_: lqs.problems.structured.Families
count: 6
reach: 3.0
within: 0.3
