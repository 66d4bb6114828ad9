# @package _global_
# The LP on the sample mean
defaults:
  - override /estimator: nominal
  - override /method: lp
