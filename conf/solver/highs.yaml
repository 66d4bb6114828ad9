# HiGHS: linear and integer programs
_target_: lqs.Highs
time_limit: null  # seconds for one program
gap: 0.0
