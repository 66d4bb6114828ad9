# The settings of `lqs solve` and `lqs estimate`.
defaults:
  - _self_
  - target: ones
  - estimator: adaptive
  - method: lp
  - solver: auto
  - tracking: mlflow
  - approach: null

screening: true
experiment_name: solve
