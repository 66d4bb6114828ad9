# Least cost, with lower and upper limits and a fixed total (ours)
_target_: lqs.problems.general.Blend
leeway: 0.5
