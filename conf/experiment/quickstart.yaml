# @package _global_
# The paper's three approaches at a small size, ending with a report
ratio: 0.5
repetitions: 30
report: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      p: 50,100,200,300
      approach: nominal,shrinkage,dro
