# The best weights for this sample (an oracle, for simulations)
_target_: lqs.FiniteOracle
target: ${target}
