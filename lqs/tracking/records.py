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
from typing import Any

from lqs import __version__
from lqs.files.output import atomic
from lqs.solvers.words import SOLVED_BY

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

# The artifacts that lqs reads back.
CONFIG, TABLE, DECISIONS = "config.yaml", "repetitions.csv", "repetitions.json"
SOURCE, ERRORS, TRACEBACK = "source.json", "errors.json", "traceback.txt"

IMPLIED = {
    **{
        ("method", name): {"method.scope": "mean", "method.risk_from": "auto"}
        | ({"method.joint": "null"} if name == "chance" else {})
        for name in ("lp", "dro", "chance", "robust")
    },
    ("estimator", "adaptive"): {"estimator.outliers": "set_aside"},
}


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

    def save(self, path: Path) -> None:
        atomic.write_text(path, json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}))

    @classmethod
    def load(cls, path: Path) -> "Record":
        fields = json.loads(path.read_text(encoding="utf-8"))
        del fields["format_version"]
        return cls(**fields)


def pending_path(folder: Path, record: Record) -> Path:
    return folder / "pending" / f"{record.key}.json"


def params_of(run: Any) -> dict[str, str]:
    """A run's parameters, with the values that held before there was a setting for them."""
    params = dict(run.data.params)
    for (group, option), implied in IMPLIED.items():
        if params.get(group) == option:
            params = implied | params
    return params


def setting_of(run: Any) -> frozenset[tuple[str, str]]:
    """Equal for runs of which only one counts: all parameters but the number of repetitions."""
    return frozenset(item for item in params_of(run).items() if item[0] != "repetitions")


def current(finished: list[Any]) -> list[Any]:
    """One run of each setting: of those on the latest one's code, that with most repetitions."""
    chosen: dict[frozenset[tuple[str, str]], list[Any]] = {}
    for run in oldest_first(finished):
        chosen.setdefault(setting_of(run), []).append(run)
    for setting, runs in [*chosen.items()]:
        # Earlier releases logged the back end that `auto` chose, and no count of its decisions.
        is_earlier = not any(key.startswith(SOLVED_BY) for key in runs[-1].data.metrics)
        as_auto = frozenset({**dict(setting), "solver": "auto"}.items())
        if is_earlier and as_auto != setting and as_auto in chosen:
            del chosen[setting]
    return [
        max(
            (run for run in reversed(runs) if code_of(run) == code_of(runs[-1])),
            key=lambda run: int(run.data.params.get("repetitions", 0)),
        )
        for runs in chosen.values()
    ]


def code_of(run: Any) -> dict[str, str]:
    """The version of lqs's numerical layers, and of each plugin, that a run was computed by."""
    tags = run.data.tags
    return {key.removeprefix(CODE): tags[key] for key in tags if key.startswith(CODE)}


def inputs_of(run: Any) -> dict[str, str]:
    """The start of each input file's hash, by its path. A user's own dataset may have no path."""
    datasets = (logged.dataset for logged in run.inputs.dataset_inputs)
    local = (dataset for dataset in datasets if dataset.source_type == "local")
    return {json.loads(dataset.source)["uri"]: dataset.digest for dataset in local}


def oldest_first(runs: list[Any]) -> list[Any]:
    """MLflow runs in the order in which they supersede each other."""
    return sorted(runs, key=lambda run: int(run.data.tags.get(CURRENT, run.info.start_time)))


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
