# Correlation rho between every pair
_target_: lqs.Equicorrelated
rho: 0.5
