# One run errs alike in all its columns (ours)
_target_: lqs.noise.realistic.SharedNoise
sigma: ${sigma}
sample_share: 0.0
run_share: 0.5
