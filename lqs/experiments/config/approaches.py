"""Approaches: named choices of an estimator, a method and a target. Any of those is one too."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from lqs.model.errors import warn

Choices: TypeAlias = Mapping[str, str]  # the option of each group
# What an option of each group brings with it when it is named as an approach.
COMPLETED_BY: dict[str, Choices] = {
    "estimator": {"method": "lp"},
    "method": {},
    "target": {"estimator": "shrinkage", "method": "lp"},
}


def derived(options: Mapping[str, Collection[str]]) -> dict[str, list[Choices]]:
    """What each name would choose as an approach. A name that two groups have has two meanings."""
    meanings: dict[str, list[Choices]] = {}
    for group, others in COMPLETED_BY.items():
        for name in options[group]:
            meanings.setdefault(name, []).append({**others, group: name})
    return meanings


def as_config(choices: Choices) -> dict[str, Any]:
    return {"defaults": [{f"override /{group}": name} for group, name in choices.items()]}


def choices_in(config: Mapping[str, Any]) -> Choices:
    """The options that an approach's file chooses."""
    entries = (entry for entry in config.get("defaults") or () if isinstance(entry, dict))
    chosen = (item for entry in entries for item in entry.items())
    return {key.removeprefix("override ").lstrip("/"): str(name) for key, name in chosen}


def changed(named: Choices, params: Mapping[str, str]) -> dict[str, str]:
    """The options that a job uses in place of those that its approach names."""
    used = (group for group in COMPLETED_BY if group in named and group in params)
    return {group: params[group] for group in used if params[group] != named[group]}


def warn_of_change(approach: str, named: Choices, params: Mapping[str, str]) -> None:
    for group, option in changed(named, params).items():
        warn(
            f"{group}={option} changes approach={approach}, which has {group}={named[group]}. To "
            f"run the two side by side, write approach={approach},{option} and leave {group}= out."
        )
