# The limit of the best weights (an oracle, for simulations)
_target_: lqs.AsymptoticOracle
target: ${target}
