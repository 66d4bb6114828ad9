# Bertsimas and Sim's budget of uncertainty, as a linear program
_target_: lqs.BudgetRobust
estimator: ${estimator}
gamma: 3.0  # how many coefficients of a row may move; null for all
width: 2.0  # by how many standard errors
solver: ${solver}
scope: ${scope}
risk_from: ${risk_from}
