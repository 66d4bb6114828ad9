# @package _global_
# Every method's regret at five severities, with shortfall told each of them (ours)
defaults:
  - override /problem: families
  - override /estimator: adaptive

m: 40
p: 80
sigma: 1.5
repetitions: 40
metrics:
  - {name: regret, severity: 0.1, as: regret_tenth}
  - {name: regret, severity: 0.3, as: regret_third}
  - {name: regret, severity: 3, as: regret_3}
  - {name: regret, severity: 10, as: regret_10}
report:
  x: method.severity
  metrics: [regret_tenth, regret_third, regret, regret_3, regret_10]
  log: [x, y]
  labels:
    method.severity: the severity that shortfall is told
    regret: Regret at severity 1
    adaptive: lp

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: lp,dro,robust,chance,shortfall
      method.severity: 0.1,0.3,1,3,10
