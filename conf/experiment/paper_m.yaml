# @package _global_
# The paper's study of m, at p = 500
p: 500
n: 3
sigma: 2
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      m: range(100,1100,100)
      approach: nominal,shrinkage,dro
