# Row-by-row shrinkage, safe on mixed units and uneven counts (ours)
_target_: lqs.Adaptive
targets: ["${target}"]
