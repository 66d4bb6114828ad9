# @package _global_
# A 90% decision when the truth has structure and the noise is not i.i.d. (ours)
defaults:
  - override /method: chance

m: 30
p: 60
sigma: 1.5
repetitions: 100
method:
  confidence: 0.9

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: paper,levels,low_rank,families,skewed
      noise: iid,heavy_tails,slips,proportional,by_column,sample,run
      estimator: adaptive
