# A quadratic objective, with noisy limits on exposures (ours)
_target_: lqs.problems.general.Portfolio
risk_aversion: 0.1
factors: 3
