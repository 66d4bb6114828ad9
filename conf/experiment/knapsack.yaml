# @package _global_
# Four methods on binary variables (ours)
defaults:
  - override /problem: knapsack
  - override /estimator: adaptive

m: 5
p: 25
sigma: 1.5
repetitions: 30

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: lp,dro,chance,shortfall
      method.confidence: 0.9
