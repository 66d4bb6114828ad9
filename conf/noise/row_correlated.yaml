# The entries of a row err together, by a p×p covariance
_target_: lqs.RowCorrelatedNoise
sigma: ${sigma}
covariance: ${covariance}
innovations: gaussian  # or student_t, uniform
df: 5.0
row_scaled: false
