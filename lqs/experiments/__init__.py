"""From overrides to jobs, from jobs to MLflow, and from there to reports."""
