# The paper's quasi-shrinkage towards several targets
_target_: lqs.MultiTargetShrinkage
targets: [ones, "${target}"]
clip: false
