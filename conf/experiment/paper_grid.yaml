# @package _global_
# The paper's main grid: m/p, sigma and p
n: 3
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ratio: 0.5,1,1.5
      sigma: 1,2,3
      p: 100,200,300,400,500
      approach: nominal,shrinkage,dro
