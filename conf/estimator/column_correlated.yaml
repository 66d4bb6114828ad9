# Quasi-shrinkage whose risk allows for column-correlated noise
_target_: lqs.ColumnCorrelatedShrinkage
target: ${target}
clip: false
