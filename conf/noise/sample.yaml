# One sample errs alike in all its rows (ours)
_target_: lqs.noise.realistic.SharedNoise
sigma: ${sigma}
sample_share: 0.5
run_share: 0.0
