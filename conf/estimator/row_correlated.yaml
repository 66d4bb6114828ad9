# Quasi-shrinkage whose risk allows for row-correlated noise
_target_: lqs.RowCorrelatedShrinkage
target: ${target}
clip: false
