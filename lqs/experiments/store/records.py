"""A run as plain data, and its safe keeping until a store has it."""

import json
import platform
import subprocess
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

from lqs import __version__
from lqs.experiments.output import atomic

FORMAT_VERSION = 1  # of stored runs; raise it, and keep reading the old, when their layout changes
LIBRARIES = ("numpy", "scipy", "highspy", "clarabel", "pyscipopt", "mosek", "hydra-core", "mlflow")
GIT_PATIENCE = 10  # seconds

REFUTED = "lqs.refuted"  # a tag: how many decisions had data that refute the estimator's errors
SIMULATION, SOLVE, VALIDATE = "simulation", "solve", "validate"  # the kinds of run
HELD_OUT_ERROR = "held_out_error"  # and that of an estimator on a table without a model

# The tags that lqs reads back.
FORMAT, KIND, IDENTITY, DATA = "lqs.format_version", "lqs.kind", "lqs.identity", "lqs.data"
SWEEP, OWNER, HEARTBEAT, CURRENT = "lqs.sweep", "lqs.owner", "lqs.heartbeat", "lqs.current_since"
CODE = "lqs.code."  # then a component's option, or "lqs": the hash of its source
HELD_OUT, TURNS = "lqs.held_out", "lqs.turns"  # of a validation's splits
WARNINGS, ERROR, RISK_FROM = "lqs.warnings", "lqs.error", "lqs.risk_from"
FAILED_IN = "lqs.failed_repetition"
LINEAGE = "lqs.lineage"  # equal for runs whose repetitions are the same, as far as each goes
CONTINUES = "lqs.continues"  # the run whose repetitions this one took over
METRIC = "lqs.metric."  # then a metric's name: its description and its version, as JSON
METRIC_ERROR = "lqs.metric_error."  # then its name: the repetition in which it failed, and why
COMMAND, COMMIT, DIRTY = "lqs.command", "mlflow.source.git.commit", "lqs.git.uncommitted"
SUPERSEDED = "lqs.superseded"
COUNT = "_n"  # ends the metric that counts the repetitions behind a mean, if not all are

# The artifacts that lqs reads back.
CONFIG, TABLE, DECISIONS = "config.yaml", "repetitions.csv", "repetitions.json"
SOURCE, RESULT = "source.json", "result.json"
ERRORS, TRACEBACK = "errors.json", "traceback.txt"


@dataclass
class Record:
    """Everything that a run holds. `series` maps a key to (step, value) pairs."""

    experiment: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float] = field(default_factory=dict)
    series: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    status: str = "FINISHED"
    run_id: str | None = None
    started: float = field(default_factory=time.time)
    ended: float | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    inputs: dict[str, str] = field(default_factory=dict)  # each input file's hash
    store: list[str] = field(default_factory=list)  # the marks of the store that it is meant for

    def artifact(self, name: str) -> str | None:
        return self.texts.get(name)

    def save(self, path: Path) -> None:
        atomic.write_text(path, json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}))

    @classmethod
    def load(cls, path: Path) -> "Record":
        fields = json.loads(path.read_text(encoding="utf-8"))
        del fields["format_version"]
        return cls(**fields)


def pending_path(folder: Path, record: Record) -> Path:
    return folder / "pending" / f"{record.key}.json"


def origin(command: str) -> dict[str, str]:
    """The tags that say how a run was started: its command, and any commit of its folder."""
    commit = _git("rev-parse", "HEAD")
    if not commit:
        return {COMMAND: command}
    edits = _git("status", "--porcelain", "--untracked-files=no")
    return {COMMAND: command, COMMIT: commit, DIRTY: json.dumps(bool(edits))}


def _git(*arguments: str) -> str:
    """Its answer; nothing where git is absent, or the folder is no repository."""
    command = [
        "git",
        "--no-optional-locks",
        "-c",
        "core.fsmonitor=false",
        *arguments,
    ]  # runs no hook
    try:
        done = subprocess.run(command, capture_output=True, timeout=GIT_PATIENCE, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()


@cache
def provenance() -> dict[str, str]:
    versions = {"lqs": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {FORMAT: str(FORMAT_VERSION)} | {f"version.{k}": v for k, v in versions.items()}
