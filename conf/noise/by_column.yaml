# Some columns are noisier than others (ours)
_target_: lqs.noise.realistic.ColumnNoise
sigma: ${sigma}
spread: 0.5
