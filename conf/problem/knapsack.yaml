# Binary variables; keep p small (ours)
_target_: lqs.problems.general.Knapsack
tightness: 0.4
