# The settings of `lqs solve -m` and `lqs validate -m`.
defaults:
  - solve
  - _self_
  - launcher: basic
  - experiment: null
  - override hydra/sweeper: grid
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

rerun: false  # true computes finished jobs again
optimize: null  # the metric that a job returns, for a sweeper such as Optuna
report: false  # true, or the settings of `lqs report`, ends with a report of the sweep's runs
