"""The MLflow store: opening it, writing runs, and reading them back."""
