"""The method or the estimator of a call that is no job, and logs nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lqs.estimators.base import name_of
from lqs.experiments.config import identity
from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.keys import warn_of_unused
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.overrides import Override
from lqs.experiments.config.settings import Settings, resolve
from lqs.experiments.jobs.job import params_of
from lqs.methods.expansion import estimator_of
from lqs.model.component import Component
from lqs.model.errors import InputError, warn

OF_SWEEPS = ("launcher", "hydra/launcher", "hydra/sweeper")


@dataclass(frozen=True, eq=False)
class Selection:
    """A component, the settings that it was built from, and those as a run's parameters."""

    component: Any
    settings: Settings
    params: dict[str, str]

    @property
    def input_files(self) -> list[Path]:
        """Those that the settings name, such as a prior's."""
        return list(identity.input_files(self.settings).values())


def select(
    role: str,
    overrides: list[Override],
    composer: Composer,
    scope: str = "mean",
    objects: Mapping[str, Component] | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> Selection:
    """The "method" or "estimator" that some overrides choose.

    `scope` is the default. `objects` are components that take the place of a group's option, and
    `arguments` that of the component's own.
    """
    refuse_sweeps(overrides)
    config, objects = composer.compose(overrides), dict(objects or {})
    composer.warn_of_added(overrides, [config])
    settings = resolve(composer, config, (role,), scope)
    settings[role] |= arguments or {}
    for fault in composer.plugins.faults:
        warn(fault)
    identity.plugin_files(settings)
    component = build(_with_objects(settings[role], objects))
    params = params_of(composer, config, settings)
    warn_of_unused(overrides, [params])
    if "method" in objects:
        objects["estimator"] = estimator_of(component)
    params |= {group: name_of(component) for group, component in objects.items()}
    return Selection(component, settings, params)


def refuse_sweeps(overrides: list[Override]) -> None:
    for override in overrides:
        if override.key.startswith(OF_SWEEPS):
            raise InputError(f"{override.line} is for sweeps. Add -m, or leave it out.")
        if override.swept is not None:
            raise InputError(
                f"{override.line} is a sweep. Give one value, or add -m to `lqs solve` or "
                "`lqs validate`."
            )


def _with_objects(value: Any, objects: Mapping[str, Component]) -> Any:
    if isinstance(value, list):
        return [_with_objects(item, objects) for item in value]
    if not isinstance(value, dict):
        return value
    group = value.get(OPTION, "").partition("=")[0]
    return objects.get(group) or {key: _with_objects(item, objects) for key, item in value.items()}
