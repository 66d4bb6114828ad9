# Each lot is assayed twice; n counts the lots (ours)
_target_: lqs.noise.history.HistoryNoise
sigma: ${sigma}
samples: 1
assays: 2
sample_share: 0.0
assay_share: 0.05
walk: 0.0
jump: 0.0
