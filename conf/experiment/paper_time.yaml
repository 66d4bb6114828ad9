# @package _global_
# The paper's study of computation time (it gives no m/p; we take 1)
ratio: 1
n: 3
sigma: 2
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      p: 100,200,300,400,500
      approach: nominal,shrinkage,dro
