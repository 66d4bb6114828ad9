"""Simulations: composed by Hydra, run in sweeps, logged to MLflow."""
