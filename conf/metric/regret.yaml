# The regret, which is standard, at another severity
_target_: lqs.metrics.regret.Regret
severity: 1.0
