# @package _global_
# Jobs in parallel on all cores, one thread each
defaults:
  - override /hydra/launcher: joblib

hydra:
  launcher:
    batch_size: 1
