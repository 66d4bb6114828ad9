# Row means plus column effects, learned from the means (ours)
_target_: lqs.targets.learned.RowColumn
