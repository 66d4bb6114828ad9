# Independent noise from Student's t with 3 degrees of freedom (ours)
_target_: lqs.IIDNoise
sigma: ${sigma}
innovations: student_t
df: 3.0
row_scaled: false
