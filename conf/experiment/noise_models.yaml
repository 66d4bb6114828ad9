# @package _global_
# Correlated and heavy-tailed noise (ours)
ratio: 0.5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise.innovations: gaussian,student_t
      noise: iid,column_correlated,row_correlated
      approach: nominal,shrinkage,dro
