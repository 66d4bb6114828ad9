# The entries of a column err together, by an m×m covariance
_target_: lqs.ColumnCorrelatedNoise
sigma: ${sigma}
covariance: ${covariance}
innovations: gaussian  # or student_t, uniform
df: 5.0
row_scaled: false
