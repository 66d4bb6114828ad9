"""The keyword arguments of `lqs.solve`, as a method and a way to read the files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.analysis.case import Case
from lqs.analysis.inputs import Source
from lqs.config import defaults
from lqs.config.composition import Composer
from lqs.config.keys import GROUPS
from lqs.config.overrides import typed
from lqs.config.plugins import ROLES
from lqs.config.selection import Selection, select
from lqs.data import checks
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.files.options import OPTIONS, Options
from lqs.methods.ours import confidence

RISK_KEYWORDS = ("confidence", "budget", "joint")  # None asks for nothing


def parse(
    source: Source, settings: dict[str, Any], needs_margin: bool = False
) -> tuple[Selection, Case]:
    """The method that the keywords choose, and the source, read as they say."""
    unset = {key for key in RISK_KEYWORDS if settings.get(key, "") is None}
    settings, composer = (
        {key: settings[key] for key in settings if key not in unset},
        Composer("solve"),
    )
    requirements, links = settings.pop("requirements", None), settings.pop("links", None)
    objects: dict[str, Component] = {
        key: checks.instance(key, settings.pop(key), role)
        for key, role in ROLES.items()
        if isinstance(settings.get(key), Component)
    }
    options = Options.of({key: settings.pop(key) for key in OPTIONS.keys() & settings.keys()})
    case = Case.read(replace(source, requirements=requirements, links=links, options=options))
    if "method" not in objects:
        keys = (
            key if key in GROUPS else f"method.{key.removeprefix('method__')}" for key in settings
        )
        if defaults.is_chance({*keys}, needs_margin or defaults.states_confidences(case)):
            settings["method"] = "chance"
    by_row = _row_confidence(settings)
    lines = _as_overrides(composer, settings, objects)
    return select("method", lines, composer, case.scope, objects, by_row), case


def _row_confidence(settings: dict[str, Any]) -> dict[str, Any]:
    """Taken past Hydra, whose grammar cannot hold every name. A plain number keeps its place."""
    for key in settings.keys() & {"confidence", "method__confidence"}:
        if hasattr(settings[key], "items"):
            by_row, settings[key] = confidence.checked(settings[key]), confidence.USUAL
            return {"confidence": by_row}
    return {}


def _as_overrides(
    composer: Composer, settings: dict[str, Any], objects: dict[str, Component]
) -> list[str]:
    """Keyword arguments as overrides."""
    chosen = [f"{key}={value}" for key, value in settings.items() if key in GROUPS]
    config, lines = composer.compose(chosen), []
    for key, value in settings.items():
        owners = [group for group in ROLES if key in list(config.get(group, ()))]
        path = f"{owners[0]}.{key}" if owners and key not in config else key.replace("__", ".")
        if (group := path.partition(".")[0]) in objects or (
            "method" in objects and group != "tracking"
        ):
            raise InputError(
                f"{key} is a setting of a component that was given as an object. Give it to that "
                "object."
            )
        if key not in GROUPS:
            lines.append(f"{path}={typed(_plain(value))}")
    return chosen + lines


def _plain(value: Any) -> Any:
    """A value in the types that Hydra's grammar has. Text is never an interpolation."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, str | Path):
        return os.fspath(value).replace("${", r"\${")
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"A setting must be a number, text or a list; got {type(value).__name__}.")
