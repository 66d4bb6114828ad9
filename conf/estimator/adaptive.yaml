# Learns the noise and the targets from the data (ours)
_target_: lqs.Adaptive
targets: ["${target}"]
outliers: set_aside  # or keep
