# The estimate plus a margin, for a confidence or a risk budget (ours)
_target_: lqs.ChanceConstrained
estimator: ${estimator}
confidence: null  # 0.95, unless a budget or joint is given
budget: null
joint: null  # the probability that all rows hold together
solver: ${solver}
scope: ${scope}
risk_from: ${risk_from}
