# The objective's coefficients, in every row (ours)
_target_: lqs.Costs
