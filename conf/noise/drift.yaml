# The levels walk from week to week; n counts the lots (ours)
_target_: lqs.noise.history.HistoryNoise
sigma: ${sigma}
samples: 1
assays: 1
sample_share: 0.0
assay_share: 0.0
walk: 0.4
jump: 0.0
