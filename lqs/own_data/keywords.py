"""The keyword arguments of `lqs.solve`, as a method and a way to read the files."""

from dataclasses import replace
from functools import partial
from typing import Any

from lqs.experiments.config import overrides
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.plugins import GROUPS, ROLES
from lqs.methods.ours import by_row
from lqs.model import checks
from lqs.model.component import Component
from lqs.model.errors import InputError
from lqs.own_data import defaults
from lqs.own_data.case import Case
from lqs.own_data.reading.inputs import Source
from lqs.own_data.reading.options import OPTIONS, Options
from lqs.own_data.selection import Selection, select

RISK_KEYWORDS = ("confidence", "budget", "joint", "penalties")  # None asks for nothing
BY_ROW = ("confidence", "penalties")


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
        if method := defaults.implied_method({*keys}, case.problem, needs_margin):
            settings["method"] = method
    named = _named_rows(settings)
    lines = _as_overrides(composer, settings, objects)
    return select("method", overrides.parse(lines), composer, case.scope, objects, named), case


def _named_rows(settings: dict[str, Any]) -> dict[str, Any]:
    """Mappings go past Hydra, whose grammar cannot hold every name. A null keeps their place."""
    mappings = {}
    for keyword, value in settings.items():
        if (key := keyword.removeprefix("method__")) in BY_ROW and hasattr(value, "items"):
            mappings[key], settings[keyword] = (
                by_row.checked(value, partial(checks.number, key)),
                None,
            )
    return mappings


def _as_overrides(
    composer: Composer, settings: dict[str, Any], objects: dict[str, Component]
) -> list[str]:
    """Keyword arguments as overrides."""
    chosen = [f"{key}={overrides.as_plain(settings[key])}" for key in settings if key in GROUPS]
    config, lines = composer.compose(overrides.parse(chosen)), []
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
            lines.append(f"{path}={overrides.typed(overrides.as_plain(value))}")
    return chosen + lines
