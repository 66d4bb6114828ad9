"""A run as plain data, and its safe keeping until a store has it."""

import json
import platform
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

FORMAT_VERSION = 1  # of stored runs; raise it, and keep reading the old, when their layout changes
LIBRARIES = ("numpy", "scipy", "highspy", "clarabel", "pyscipopt", "mosek", "hydra-core", "mlflow")

SIMULATION, SOLVE, VALIDATE = "simulation", "solve", "validate"  # the kinds of run

# The tags that lqs reads back.
FORMAT, KIND, IDENTITY, DATA = "lqs.format_version", "lqs.kind", "lqs.identity", "lqs.data"
SWEEP, OWNER, HEARTBEAT, CURRENT = "lqs.sweep", "lqs.owner", "lqs.heartbeat", "lqs.current_since"
CODE = "lqs.code."  # then a component's option, or "lqs": the hash of its source
HELD_OUT, TURNS = "lqs.held_out", "lqs.turns"  # of a validation's splits
WARNINGS, ERROR, RISK_FROM = "lqs.warnings", "lqs.error", "lqs.risk_from"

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


def oldest_first(runs: list[Any]) -> list[Any]:
    """MLflow runs in the order in which they supersede each other."""
    return sorted(runs, key=lambda run: int(run.data.tags.get(CURRENT, run.info.start_time)))


@cache
def provenance() -> dict[str, str]:
    versions = {"lqs": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {FORMAT: str(FORMAT_VERSION)} | {f"version.{k}": v for k, v in versions.items()}
