# @package _global_
# A 90% decision on a laboratory's record, with duplicates, lots and drift (ours)
defaults:
  - override /method: chance
  - override /problem: families

m: 10
p: 30
n: 12
sigma: 0.5
repetitions: 200
method:
  confidence: 0.9

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise: iid,duplicates,deliveries,drift,new_harvest,history
      scope: mean,batch
      estimator: adaptive
