# The noise grows with the value (ours)
_target_: lqs.noise.realistic.ProportionalNoise
relative: 0.3
