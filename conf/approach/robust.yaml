# @package _global_
# Bertsimas and Sim's robust LP about the sample mean
defaults:
  - override /estimator: nominal
  - override /method: robust
