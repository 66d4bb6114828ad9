# @package _global_
# What a prior is worth, alone and beside the all-ones target (ours)
defaults:
  - override /target: perturbed_truth

ratio: 0.5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      target.perturbation: 0,0.25,0.5,1,2,4
      estimator: nominal,shrinkage,multi_target
