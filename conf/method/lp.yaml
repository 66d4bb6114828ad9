# The linear program on the estimate
_target_: lqs.LinearProgram
estimator: ${estimator}
solver: ${solver}
scope: ${scope}
risk_from: ${risk_from}
