# Clarabel: linear and cone programs
_target_: lqs.Clarabel
time_limit: null  # seconds for one program
