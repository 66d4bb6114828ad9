# @package _global_
# The paper's robust rival, cross-validated
defaults:
  - override /estimator: nominal
  - override /method: dro
