# MOSEK where licensed, otherwise HiGHS, Clarabel and SCIP
_target_: lqs.AutoSolver
time_limit: null  # seconds for one program
gap: 0.0
