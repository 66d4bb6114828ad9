# The mean violation of the worst constraints (ours)
_target_: lqs.metrics.standard.ViolationCVaR
level: 0.95  # the worst 5% count
