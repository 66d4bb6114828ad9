# Each entry is one of two values (ours)
_target_: lqs.problems.structured.TwoValues
low: 3.0
high: 7.0
share: 0.5
reach: 0.0
