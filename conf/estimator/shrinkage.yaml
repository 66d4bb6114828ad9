# The paper's quasi-shrinkage towards one target
_target_: lqs.QuasiShrinkage
target: ${target}
clip: false
