# @package _global_
# The paper's study with five observations
ratio: 1
n: 5
sigma: 2
repetitions: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      p: 100,200,300,400,500
      approach: nominal,shrinkage,dro
