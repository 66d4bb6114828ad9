# No correlation, unequal variances
_target_: lqs.UnequalDiagonal
spread: 10.0
