# @package _global_
# Chance constraints on the command's default estimator (ours)
defaults:
  - override /method: chance
