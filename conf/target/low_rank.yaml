# Row means and the leading singular components, learned from the means (ours)
_target_: lqs.targets.learned.LowRank
rank: null  # null keeps those that stand above the noise
