# Each lot is sampled four times; n counts the lots (ours)
_target_: lqs.noise.history.HistoryNoise
sigma: ${sigma}
samples: 4
assays: 1
sample_share: 0.4
assay_share: 0.0
walk: 0.0
jump: 0.0
