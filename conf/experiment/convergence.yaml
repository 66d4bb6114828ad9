# @package _global_
# The weights and the loss approach the theory as m and p grow (ours)
ratio: 0.5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      p: 10,20,40,80,160,320
      estimator: shrinkage,finite_oracle,asymptotic_oracle
