# MOSEK: linear, cone and integer programs (needs a licence)
_target_: lqs.Mosek
time_limit: null  # seconds for one program
gap: 0.0
