# Independent noise on every uncertain entry
_target_: lqs.IIDNoise
sigma: ${sigma}
innovations: gaussian  # or student_t, uniform
df: 5.0
row_scaled: false
