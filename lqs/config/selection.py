"""The method or the estimator that one command on a user's own data has chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from lqs.config import identity, overrides
from lqs.config.composition import OPTION, Composer
from lqs.config.keys import warn_of_unused
from lqs.config.settings import Settings, approach_of, build, parameters, resolve
from lqs.data.component import Component
from lqs.data.errors import InputError, warn
from lqs.estimators.base import name_of
from lqs.methods.reductions.expansion import estimator_of

OF_SWEEPS = ("launcher", "hydra/launcher", "hydra/sweeper")


@dataclass(frozen=True, eq=False)
class Selection:
    """A component, the settings that it was built from, and those as a run's parameters."""

    component: Any
    settings: Settings
    params: dict[str, str]
    config: DictConfig

    @property
    def input_files(self) -> list[Path]:
        """Those that the settings name, such as a prior's."""
        return list(identity.input_files(self.settings).values())


def select(
    role: str,
    lines: list[str],
    composer: Composer,
    scope: str = "mean",
    objects: Mapping[str, Component] | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> Selection:
    """The "method" or "estimator" that some overrides choose.

    `scope` is the default. `objects` are components that take the place of a group's option, and
    `arguments` that of the component's own.
    """
    _refuse_sweeps(lines)
    config, objects = composer.compose(lines), dict(objects or {})
    composer.warn_of_added(lines, [config])
    settings = resolve(composer, config, (role,), scope)
    settings[role] |= arguments or {}
    for fault in composer.plugins.faults:
        warn(fault)
    identity.plugin_files(settings)
    component = build(_with_objects(settings[role], objects))
    params = settings_params(composer, config, settings)
    warn_of_unused(lines, [params])
    if "method" in objects:
        objects["estimator"] = estimator_of(component)
    params |= {group: name_of(component) for group, component in objects.items()}
    return Selection(component, settings, params, config)


def settings_params(composer: Composer, config: DictConfig, settings: Settings) -> dict[str, str]:
    """The parameters of a run with these settings."""
    params = parameters(settings) | identity.input_hashes(settings)
    if "method" in settings:
        params["approach"] = approach_of(composer, config, params)
    return params


def _refuse_sweeps(lines: list[str]) -> None:
    for override in overrides.parse(lines):
        if override.key_or_group.startswith(OF_SWEEPS):
            raise InputError(f"{override.input_line} is for sweeps. Add -m, or leave it out.")
        if override.is_sweep_override():
            raise InputError(
                f"{override.input_line} is a sweep. Give one value, or add -m to `lqs solve` or "
                "`lqs validate`."
            )


def _with_objects(value: Any, objects: Mapping[str, Component]) -> Any:
    if isinstance(value, list):
        return [_with_objects(item, objects) for item in value]
    if not isinstance(value, dict):
        return value
    group = value.get(OPTION, "").partition("=")[0]
    return objects.get(group) or {key: _with_objects(item, objects) for key, item in value.items()}
