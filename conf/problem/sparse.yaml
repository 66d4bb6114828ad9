# Most entries are a mere trace, and all are measured (ours)
_target_: lqs.problems.structured.TwoValues
low: 0.001  # a simulation takes a zero for exact
high: 5.0
share: 0.3
reach: 2.0
