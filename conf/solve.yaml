# The settings of `lqs solve`, `lqs validate` and `lqs estimate`.
defaults:
  - _self_
  - target: ones
  - estimator: adaptive
  - method: lp  # or chance, where a confidence is given
  - solver: auto
  - tracking: mlflow
  - approach: null

scope: null  # mean, or batch: one new draw. By default batch if the data name lots or batches' SDs
risk_from: auto  # whose posterior sets margins and risk: auto, estimator or adaptive
screening: true
experiment_name: null  # in MLflow; by default MLFLOW_EXPERIMENT_NAME, or the command's name
tags: null  # your own tags in MLflow, such as {paper: draft}
