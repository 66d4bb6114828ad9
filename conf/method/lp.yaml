# The linear program on the estimate
_target_: lqs.LinearProgram
estimator: ${estimator}
solver: ${solver}
scope: ${oc.select:scope,mean}
