"""One solve, validation or estimate on a user's own data: its component, and its run in MLflow."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lqs.analysis.inputs import Source, read_given
from lqs.config import identity, overrides
from lqs.config.composition import Composer
from lqs.config.keys import warn_of_unused
from lqs.config.settings import OPTION, as_yaml, build, experiment_name, resolve
from lqs.config.sources import file_hash
from lqs.data.component import Component
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.decisions.outcome import GIVEN
from lqs.estimators.base import name_of
from lqs.methods.reductions.expansion import estimator_of
from lqs.sweeps import own_runs
from lqs.tracking import records
from lqs.tracking.location import Location
from lqs.tracking.store import Store

OF_SWEEPS = ("launcher", "hydra/launcher", "hydra/sweeper")


class Analysis:
    """The `method` or `estimator` that some overrides choose.

    `objects` are components that take the place of a group's option, and `arguments` that of
    the component's own.
    """

    def __init__(
        self,
        role: str,
        lines: list[str],
        composer: Composer,
        objects: Mapping[str, Component] | None = None,
        arguments: Mapping[str, Any] | None = None,
    ) -> None:
        for override in overrides.parse(lines):
            if override.key_or_group.startswith(OF_SWEEPS):
                raise InputError(f"{override.input_line} is for sweeps. Add -m, or leave it out.")
            if override.is_sweep_override():
                raise InputError(
                    f"{override.input_line} is a sweep. Give one value, or add -m to `lqs solve` "
                    "or `lqs validate`."
                )
        config, objects = composer.compose(lines), dict(objects or {})
        composer.warn_of_added(lines, [config])
        settings = resolve(composer, config, (role,))
        settings[role] |= arguments or {}
        for fault in composer.plugins.faults:
            warn(fault)
        identity.plugin_files(settings)
        self.component = build(_with_objects(settings[role], objects))
        self.params = own_runs.settings_params(settings, config)
        warn_of_unused(lines, [self.params])
        if "method" in objects:
            objects["estimator"] = estimator_of(self.component)
        self.params |= {group: name_of(component) for group, component in objects.items()}
        self.inputs: list[Path] = identity.input_files(settings)
        self._settings, self._config = settings, config

    def take_given(self, file: str, problem: Problem, source: Source) -> Problem:
        """From now on the component solves nothing. The problem gets the file's reading."""
        self.component, problem = read_given(file, problem, self.component, source.options)
        self.inputs.append(path := Path(file).expanduser())
        self.params |= {"approach": GIVEN, "given.path": file, "given.sha256": file_hash(path)}
        return problem

    def log(self, kind: str, source: Source, problem: Problem, result: own_runs.Result) -> None:
        """A store that fails costs a warning, never the result."""
        if not self._config.tracking.enabled:
            return
        params = self.params | own_runs.data_params(source, problem)
        tags = {records.KIND: kind, records.DATA: own_runs.data_identity(source)}
        record = records.Record(
            experiment_name(self._config.experiment_name, kind),
            f"{source.paths[0].name} {params['approach']}",
            params,
            tags | records.provenance(),
            texts={"config.yaml": as_yaml(self._settings)},
            inputs={str(path): file_hash(path) for path in (*source.paths, *self.inputs)},
        )
        result.fill(record)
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
