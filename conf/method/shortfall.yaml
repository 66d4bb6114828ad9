# The objective less the expected penalties for broken limits (ours)
_target_: lqs.Shortfall
estimator: ${estimator}
severity: 1.0  # 1% beyond a limit costs this many percent of the objective
penalties: null  # or the cost of a unit beyond each limit
solver: ${solver}
scope: ${scope}
risk_from: ${risk_from}
