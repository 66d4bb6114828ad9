# A few values have a shifted decimal point (ours)
_target_: lqs.noise.realistic.SlipNoise
sigma: ${sigma}
share: 0.005
