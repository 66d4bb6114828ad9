# Correlation rho^|i-j|
_target_: lqs.AR1
rho: 0.5
