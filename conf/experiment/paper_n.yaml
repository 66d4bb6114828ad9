# @package _global_
# The paper's study of n for shrinkage (it gives no values of n; these are ours)
ratio: 1
sigma: 2
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      n: 2,3,5,10,20,50
      p: 100,300,500
      approach: shrinkage
