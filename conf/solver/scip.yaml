# SCIP: integer programs with margins
_target_: lqs.Scip
time_limit: null  # seconds for one program
gap: 0.0
