# The mean violation of the worst constraints (ours)
_target_: lqs.simulation.criteria.ViolationCVaR
level: 0.95  # the worst 5% count
