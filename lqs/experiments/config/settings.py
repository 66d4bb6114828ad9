"""A composed config as plain data: a job's settings, and its run's parameters."""

import json
from collections.abc import Iterator
from typing import Any, TypeAlias

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lqs.experiments.config import approaches, environment
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.plugins import ROLES
from lqs.model import checks
from lqs.model.errors import InputError

Settings: TypeAlias = dict[str, Any]
RESERVED = ("_target_", "_convert_", "_recursive_", "_partial_")  # by Hydra
RESERVED_TAGS = ("lqs.", "version.")


def resolve(
    composer: Composer, config: DictConfig, keys: tuple[str, ...], scope: str = "mean"
) -> Settings:
    """These keys with interpolations followed; what they do not reach plays no part.

    Values from the environment are held back. `scope` holds unless the config has one.
    """
    choices = config.hydra.runtime.choices
    try:
        if config.scope is None:
            config.scope = scope
        for group in (*ROLES, "covariance"):
            if group in config:
                config[group][OPTION] = f"{group}={choices[group]}"
        if checks.flag("screening", config.screening):
            config.solver = {"_target_": "lqs.Screening", "inner": config.solver}
        if OmegaConf.is_list(OmegaConf.select(config, "estimator.targets")):
            entries: Any = OmegaConf.to_container(config.estimator.targets)
            config.estimator.targets = [_target(composer, e, choices.target) for e in entries]
        environment.hold_back(config)
        settings = {key: plain(config[key]) for key in keys}
    except OmegaConfBaseException as error:
        raise InputError(f"{str(error).splitlines()[0]}. Check {error.full_key}.") from None
    require_values(settings)
    return settings


def require_values(settings: Any) -> None:
    """Refuse a component whose argument has no default and was not given."""
    for node in nodes(settings):
        for key in (key for key, value in node.items() if value == "???"):
            option = node.get(OPTION, "This component")
            group, _, name = option.partition("=")
            is_listed = group in ("targets", "metrics")
            form = f"{{name:{name},{key}:...}} to the list" if is_listed else f"{group}.{key}=..."
            raise InputError(f"{option} needs a value: add {form}")


def plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _target(composer: Composer, entry: Any, chosen: str) -> Any:
    """An entry of a list of targets: a name, or {name: ..., argument: ...}."""
    if entry in (chosen, "${target}"):
        return "${target}"
    arguments = dict(entry) if isinstance(entry, dict) else {"name": entry}
    if "_target_" in arguments:
        return arguments
    name = str(arguments.pop("name", None))
    return composer.option("target", name) | arguments | {OPTION: f"targets={name}"}


def nodes(value: Any) -> Iterator[Settings]:
    """Every component's node, outermost first."""
    if isinstance(value, dict):
        if "_target_" in value:
            yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from nodes(item)


def arguments_of(node: Settings) -> Settings:
    return {key: value for key, value in node.items() if key not in (*RESERVED, "_args_", OPTION)}


def parameters(settings: Settings) -> dict[str, str]:
    """Flat run parameters, under the keys that would override them."""
    flat = {"screening": "false"} if "method" in settings else {}
    for node in nodes(settings):
        group, _, name = node.get(OPTION, "=").partition("=")
        if node["_target_"] == "lqs.Screening":
            flat["screening"] = "true"
        elif group not in ("", "targets"):
            flat[group] = name
            for key, value in arguments_of(node).items():
                if not (isinstance(value, dict) and (OPTION in value or key == "solver")):
                    flat[f"{group}.{key}"] = shown(value)
    return flat


def shown(value: Any) -> str:
    """A value as one would type it: 2 for 2.0, so that equal settings read the same."""
    if isinstance(value, list):
        return f"[{','.join(map(shown, value))}]"
    if isinstance(value, dict):
        name = str(value.get(OPTION, value.get("_target_", ""))).rpartition("=")[2]
        if value.get(OPTION, "").startswith("target="):  # its arguments are parameters already
            return name
        inside = ",".join(f"{key}:{shown(item)}" for key, item in arguments_of(value).items())
        return name + (f"{{{inside}}}" if inside or not name else "")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value)


def approach_of(composer: Composer, config: DictConfig, params: dict[str, str]) -> str:
    """The name of what is really run. A key that changes a named approach draws a warning."""
    if (named := config.hydra.runtime.choices.get("approach")) is None:
        return usual_approach(params)
    choices = composer.approach(named)
    approaches.warn_of_change(named, choices, params)
    is_target = choices.get("target") == named and not approaches.changed(choices, params)
    return named if is_target or composer.is_own_approach(named) else usual_approach(params)


def usual_approach(params: dict[str, str]) -> str:
    """An LP goes by its estimator's name, and any other method by its own."""
    return params.get("estimator", "lp") if params["method"] == "lp" else params["method"]


def user_tags(config: DictConfig) -> dict[str, str]:
    """The user's own tags for MLflow."""
    tags = plain(config.tags) or {}
    if not isinstance(tags, dict):
        raise InputError(
            "tags need names and values, as in tags={paper:draft} or tags.paper=draft."
        )
    for name in tags:
        if str(name).startswith(RESERVED_TAGS):
            raise InputError(f"The tag {name} is one that lqs writes itself. Choose another name.")
    return {str(name): shown(value) for name, value in tags.items()}


def as_yaml(settings: Settings) -> str:
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
