# The settings of `lqs run`.
defaults:
  - _self_
  - problem: paper
  - noise: iid
  - covariance: ar1
  - target: ones
  - estimator: shrinkage
  - method: lp
  - solver: auto
  - tracking: mlflow
  - launcher: basic
  - approach: null
  - experiment: null
  - override hydra/sweeper: grid
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

p: 100
m: null  # ratio * p unless given
ratio: 1.0
n: 3
sigma: 2.0
cost_sigma: 0.0  # above zero, c is measured too, with this noise
bound_sigma: 0.0  # and b
scope: mean  # or batch: margins, risk and violations are those of one new draw
risk_from: auto  # whose posterior sets margins and risk: auto, estimator or adaptive
repetitions: 50
seed: 0
metrics: []  # more metrics to score by, such as [violation_cvar]

screening: true  # false hands every program to the solver whole
experiment_name: null  # in MLflow; by default the preset's name, MLFLOW_EXPERIMENT_NAME, or "lqs"
tags: null  # your own tags in MLflow, such as {paper: draft}
rerun: false  # true computes finished jobs again
optimize: null  # the metric that a job returns, for a sweeper such as Optuna
report: false  # true, or the settings of `lqs report`, ends with a report of the sweep's runs
