# The linear program on the estimate
_target_: lqs.LinearProgram
estimator: ${estimator}
solver: ${solver}
scope: ${oc.select:scope,mean}
risk_from: ${oc.select:risk_from,auto}
