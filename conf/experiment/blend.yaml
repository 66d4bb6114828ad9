# @package _global_
# Four methods on a least-cost blend (ours)
defaults:
  - override /problem: blend
  - override /estimator: adaptive

m: 9
p: 40
sigma: 1
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: lp,dro,chance,shortfall
      method.confidence: 0.9
