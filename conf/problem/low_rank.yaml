# A few factors explain most of the matrix (ours)
_target_: lqs.problems.structured.LowRank
rank: 3
strength: 0.6
within: 0.2
