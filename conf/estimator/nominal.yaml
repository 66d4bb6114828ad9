# The sample mean
_target_: lqs.Nominal
