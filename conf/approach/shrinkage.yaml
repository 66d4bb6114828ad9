# @package _global_
# The LP on the paper's estimate
defaults:
  - override /estimator: shrinkage
  - override /method: lp
