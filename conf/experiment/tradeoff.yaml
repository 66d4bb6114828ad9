# @package _global_
# Objective against violations, with chance constraints beside the robust rivals (ours)
m: 250
p: 500

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      approach: nominal,shrinkage,dro,chance,robust
      method.gamma: 0.5,1,2
      method.confidence: 0.6,0.7,0.8,0.9,0.95,0.99
      method.tau: 0.025,0.05,0.075,0.1
