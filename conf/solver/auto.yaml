# MOSEK where licensed, otherwise HiGHS and Clarabel
_target_: lqs.AutoSolver
time_limit: null  # seconds for one program
gap: 0.0
