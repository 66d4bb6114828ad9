"""Where runs are kept. Nothing here imports MLflow."""

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock

SQLITE = "sqlite:///"
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # By default a dead server is retried for minutes; results wait on disk instead.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def prepare_environment() -> None:
    """Call before importing MLflow. What the user has set stands."""
    for key, value in QUIET.items():
        os.environ.setdefault(key, value)


@dataclass(frozen=True)
class Location:
    """A store's URI, and the local folder for locks and for results not yet delivered."""

    uri: str
    folder: Path

    @classmethod
    def current(cls) -> "Location":
        uri, folder = os.environ.get("MLFLOW_TRACKING_URI"), Path.cwd() / "mlruns"
        if uri and not uri.startswith(SQLITE):
            return cls(uri, folder)
        path, _, query = (uri or "").removeprefix(SQLITE).partition("?")
        database = Path(unquote(path)).absolute() if uri else folder / "mlflow.db"
        return cls(SQLITE + quote(database.as_posix()) + (query and f"?{query}"), database.parent)

    @property
    def database(self) -> Path | None:
        if not self.uri.startswith(SQLITE):
            return None
        return Path(unquote(self.uri.removeprefix(SQLITE).partition("?")[0]))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def artifacts(self) -> str:
        return (self.folder / "artifacts").as_uri()

    def lock(self, name: str, timeout: float = -1) -> FileLock:
        return FileLock(self.folder / "locks" / name, timeout=timeout)

    def __str__(self) -> str:
        return str(self.database or without_password(self.uri))

    def follow_move(self, tag: str) -> None:
        """MLflow stores absolute artifact paths: point them here if the folder has moved.

        Only experiments with `tag` are touched, since lqs put their artifacts beside the database.
        """
        with closing(sqlite3.connect(str(self.database), timeout=60)) as db, db:
            moved = db.execute(
                "SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags "
                "USING (experiment_id) WHERE key = ? AND artifact_location != ?",
                (tag, self.artifacts),
            ).fetchall()
            for experiment, old in moved:
                db.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) "
                    "WHERE experiment_id = ?",
                    (self.artifacts, len(old) + 1, experiment),
                )
                db.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (self.artifacts, experiment),
                )


def without_password(text: str) -> str:
    return re.sub(r"(?<=password=)[^&\s]*", "…", re.sub(r"//[^/\s]*@", "//", text))


def runs_page(server: str, experiment_id: str, view: str | None = None) -> str:
    """MLflow's front page shows no runs; this one does, in a saved `view`."""
    page = f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return f"{page}&viewStateShareKey={view}" if view else page
