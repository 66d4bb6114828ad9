# Wasserstein DRO on the sample mean, with a fixed or cross-validated radius
_target_: lqs.WassersteinDRO
radius: null  # null chooses it by leave-one-out
grid: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0,
       1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0]
extension: [2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 3.0]
tau: 0.05
tolerance: 1.0e-6
full_curve: false
row_scaled: false
solver: ${solver}
scope: ${scope}
risk_from: ${risk_from}
