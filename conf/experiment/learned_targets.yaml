# @package _global_
# Where targets that are learned from the means gain on the all-ones target (ours)
m: 60
p: 100

report:
  baseline: shrinkage
  metrics: [frobenius_loss, relative_objective, violation_ratio]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: paper,levels,low_rank,families,skewed
      approach: shrinkage,row_column,low_rank
