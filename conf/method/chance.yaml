# The estimate plus a margin, for a confidence or a risk budget (ours)
_target_: lqs.ChanceConstrained
estimator: ${estimator}
confidence: null  # 0.95, unless a budget is given
budget: null
solver: ${solver}
