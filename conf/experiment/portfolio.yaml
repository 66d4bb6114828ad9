# @package _global_
# Four methods on a quadratic objective (ours)
defaults:
  - override /problem: portfolio
  - override /estimator: adaptive

m: 10
p: 30
sigma: 1.5
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: lp,dro,chance,shortfall
      method.confidence: 0.9
