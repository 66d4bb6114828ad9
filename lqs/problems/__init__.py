"""The true models of simulations."""
