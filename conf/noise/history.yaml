# Lots, samples, duplicates and drift together; n counts the lots (ours)
_target_: lqs.noise.history.HistoryNoise
sigma: ${sigma}
samples: 2
assays: 2
sample_share: 0.25
assay_share: 0.15
walk: 0.4
jump: 0.0
