# All ones: shrink towards the grand mean
_target_: lqs.Ones
