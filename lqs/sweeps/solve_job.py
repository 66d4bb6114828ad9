"""One solve or estimate on a user's own data: its configuration, and its run in MLflow."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from lqs.config import identity, overrides
from lqs.config.composition import Composer
from lqs.config.keys import warn_of_unused
from lqs.config.settings import (
    approach_of,
    as_yaml,
    build,
    parameters,
    resolve,
    shown,
)
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.adaptive import Adaptive
from lqs.methods.base import Decision, backend_of
from lqs.methods.chance import ChanceConstrained
from lqs.methods.completion import run_method
from lqs.tracking import records
from lqs.tracking.location import Location
from lqs.tracking.store import Store

CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)


class Analysis:
    """The `method` or `estimator` that some overrides choose, for the data in `files`."""

    def __init__(self, role: str, files: list[str], lines: list[str], folders: list[str]) -> None:
        composer = Composer("solve", folders)
        for override in overrides.parse(lines):
            if override.is_sweep_override():
                raise InputError(f"{override.input_line} is a sweep. Give one value.")
        config = composer.compose(lines)
        composer.warn_of_added(lines, [config])
        settings = resolve(composer, config, (role,))
        for fault in composer.plugins.faults:
            warn(fault)
        self.component = build(settings[role])
        self.params = parameters(settings) | identity.input_hashes(settings)
        warn_of_unused(lines, [self.params])
        if role == "method":
            self.params["approach"] = approach_of(
                self.params, config.hydra.runtime.choices.approach
            )
        self._files = [Path(file).expanduser() for file in files]
        self.inputs = [*self._files, *identity.input_files(settings)]
        self._settings, self._config, self._seconds = settings, config, 0.0

    def decide(self, problem: Problem, observations: Observations | None) -> Decision:
        method = self.component
        rows = (
            observations.cells.uncertain_rows if observations else np.zeros(problem.shape[0], bool)
        )
        if backend := backend_of(method, problem, rows):
            self.params["solver"] = backend.name
        started = time.perf_counter()
        decision = run_method(method, problem, observations)
        self._seconds = time.perf_counter() - started
        return decision

    def tradeoff(self, problem: Problem, observations: Observations | None) -> list[dict[str, Any]]:
        """The objective and the predicted risk at each confidence that can be had."""
        method = self.component
        estimator, solver = (getattr(method, key, None) for key in ("estimator", "solver"))
        chance = ChanceConstrained(estimator or Adaptive(), solver=solver)
        try:
            decisions = chance.tradeoff(problem, observations, CONFIDENCES)
        except InputError as error:
            warn(f"No trade-off is drawn. {error}")
            return []
        curve = [
            {
                "confidence": level,
                "objective": d.objective,
                "predicted_violation_ratio": d.risk.expected_ratio,
            }
            for level, d in zip(CONFIDENCES, decisions, strict=True)
            if d.risk
        ]
        if not curve:
            warn("No trade-off is drawn: the model has no solution at any confidence.")
        return curve

    def log(self, problem: Problem, decision: Decision, result: dict[str, Any]) -> None:
        """A store that fails costs a warning, never the decision."""
        if not self._config.tracking.enabled:
            return
        params = self.params | {"m": str(problem.shape[0]), "p": str(problem.shape[1])}
        for k, path in enumerate(self._files):
            key = f"observations.{k}" if k else "problem"
            params |= {f"{key}.path": str(path), f"{key}.sha256": identity.file_hash(path)}
        numbers = {**result["diagnostics"], **(result["estimate"] or {}), **result}
        numbers |= {"solve_time": self._seconds, "format_version": None}
        tags = {records.KIND: "solve", "lqs.status": str(decision.status)} | records.provenance()
        record = records.Record(
            shown(self._config.experiment_name),
            f"{self._files[0].name} {params['approach']}",
            params,
            tags
            | ({records.WARNINGS: "\n".join(result["warnings"])} if result["warnings"] else {}),
            {key: float(value) for key, value in numbers.items() if isinstance(value, int | float)},
            texts={
                "result.json": json.dumps(result, indent=2),
                "config.yaml": as_yaml(self._settings),
            },
        )
        try:
            Store(Location.current()).deliver(record)
        except InputError as error:
            warn(f"This solve is not logged. {error}")
