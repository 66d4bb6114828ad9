# The truth, perturbed and scaled (an oracle, for simulations)
_target_: lqs.PerturbedTruth
scale: 1.0
perturbation: 0.5
