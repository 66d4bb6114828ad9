"""One solve or estimate on a user's own data: its configuration, and its run in MLflow."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lqs.config import identity, overrides
from lqs.config.composition import Composer
from lqs.config.keys import warn_of_unused
from lqs.config.settings import (
    OPTION,
    approach_of,
    as_yaml,
    build,
    experiment_name,
    parameters,
    resolve,
)
from lqs.data.component import Component
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.methods.base import backend_of, run_method
from lqs.tracking import records
from lqs.tracking.location import Location
from lqs.tracking.store import Store


class Analysis:
    """The `method` or `estimator` that some overrides choose, for the data in `files`.

    `objects` are components that take the place of a group's option.
    """

    def __init__(
        self,
        role: str,
        files: Sequence[str],
        lines: list[str],
        composer: Composer,
        objects: Mapping[str, Component] | None = None,
    ) -> None:
        for override in overrides.parse(lines):
            if override.is_sweep_override():
                raise InputError(f"{override.input_line} is a sweep. Give one value.")
        config = composer.compose(lines)
        composer.warn_of_added(lines, [config])
        settings = resolve(composer, config, (role,))
        for fault in composer.plugins.faults:
            warn(fault)
        self.component = build(_with_objects(settings[role], objects or {}))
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
        started = time.perf_counter()
        decision = run_method(self.component, problem, observations)
        self._seconds = time.perf_counter() - started
        origin = decision.estimate and decision.estimate.origin
        rows = origin.cells.uncertain_rows if origin else np.zeros(problem.shape[0], bool)
        with suppress(InputError):  # it turned out to need no margin
            if backend := backend_of(self.component, problem, rows):
                self.params["solver"] = backend.name
        return decision

    def log_decision(self, problem: Problem, result: dict[str, Any]) -> None:
        numbers = {**result["diagnostics"], **(result["estimate"] or {}), **result}
        tags = {"lqs.status": str(result["status"])}
        if chosen := result["risk_from"]:
            tags[records.RISK_FROM] = f"{chosen['posterior']}: {chosen['reason']}"
        self.log("solve", problem, result, numbers | {"solve_time": self._seconds}, tags)

    def log(
        self,
        kind: str,
        problem: Problem,
        result: dict[str, Any],
        numbers: dict[str, Any],
        tags: dict[str, str],
    ) -> None:
        """A store that fails costs a warning, never the result."""
        if not self._config.tracking.enabled:
            return
        params = self.params | {"m": str(problem.shape[0]), "p": str(problem.shape[1])}
        for k, path in enumerate(self._files):
            key = f"observations.{k}" if k else "problem"
            params |= {f"{key}.path": str(path), f"{key}.sha256": identity.file_hash(path)}
        tags = tags | {records.KIND: kind} | records.provenance()
        tags |= {records.WARNINGS: "\n".join(result["warnings"])} if result["warnings"] else {}
        numbers = {key: value for key, value in numbers.items() if key != "format_version"}
        record = records.Record(
            experiment_name(self._config.experiment_name, kind),
            f"{self._files[0].name} {params['approach']}",
            params,
            tags,
            {key: float(value) for key, value in numbers.items() if isinstance(value, int | float)},
            texts={
                "result.json": json.dumps(result, indent=2),
                "config.yaml": as_yaml(self._settings),
            },
            inputs={str(path): identity.file_hash(path) for path in self.inputs},
        )
        try:
            Store(Location.current()).deliver(record)
        except InputError as error:
            warn(f"This {kind} is not logged. {error}")


def _with_objects(value: Any, objects: Mapping[str, Component]) -> Any:
    if isinstance(value, list):
        return [_with_objects(item, objects) for item in value]
    if not isinstance(value, dict):
        return value
    group = value.get(OPTION, "").partition("=")[0]
    return objects.get(group) or {key: _with_objects(item, objects) for key, item in value.items()}
