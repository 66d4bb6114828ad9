# Log to mlruns/mlflow.db, or to MLFLOW_TRACKING_URI if that is set
enabled: true
