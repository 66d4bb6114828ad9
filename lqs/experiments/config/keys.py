"""Keys that a config should not have, and settings that would do nothing."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeAlias

from omegaconf import DictConfig, OmegaConf

from lqs.experiments.config.overrides import Override
from lqs.experiments.config.plugins import GROUPS, OF_METHODS, ROLES
from lqs.model.errors import InputError, warn
from lqs.model.names import nearest, suggestion

ONLY_WITH = {  # a setting matters only while another has this value
    "noise.df": ("noise.innovations", "student_t"),
    **{
        f"method.{key}": ("method.radius", "null")
        for key in ("grid", "extension", "tau", "tolerance", "full_curve")
    },
}
Owners: TypeAlias = Callable[[str], dict[str, list[str]]]  # group → argument → its options


class UnknownKeyError(InputError):
    """`line` is the override, or only its key."""

    def __init__(self, line: str, config: DictConfig, owners: Owners = lambda _: {}) -> None:
        self.key = key = line.partition("=")[0]
        parent, _, last = key.rpartition(".")
        choices, keys = config.hydra.runtime.choices, _keys_under(parent, config)
        if having := owners(parent).get(last):
            remedy = f"Add {' or '.join(f'{parent}={name}' for name in having)}, which has it."
        elif not suggestion(last, keys) and (meant := _as_argument(line, config, owners)):
            remedy = f"Did you mean `{meant}`?"
        elif parent and OmegaConf.select(config, parent) is None:
            remedy = "See `lqs list`."
        else:
            whose = f"{parent}={choices[parent]} has" if parent in choices else "There are"
            remedy = f"{whose}: {', '.join(keys) or 'no settings'}."
        hint = suggestion(last, [k for k in keys if k != last])
        super().__init__(f"Unknown key {key!r}{hint}. {remedy}")


def _keys_under(parent: str, config: DictConfig) -> list[str]:
    node = OmegaConf.select(config, parent) if parent else config
    keys = [str(key) for key in (node if isinstance(node, DictConfig) else ())]
    keys += [] if parent else [group for group in GROUPS if group in config.hydra.runtime.choices]
    return [key for key in dict.fromkeys(keys) if key not in ("_target_", "hydra")]


def _as_argument(line: str, config: DictConfig, owners: Owners) -> str | None:
    """The overrides that would give this value to a component's argument of nearly this name."""
    key, equals, value = line.lstrip("+").partition("=")
    groups = [group for group in (*reversed(ROLES), "covariance") if group in config]
    arguments = {argument for group in groups for argument in owners(group)}
    argument = nearest(key.rpartition(".")[2], arguments)
    if argument is None:
        return None
    for group in groups:
        if argument in config[group].keys():  # noqa: SIM118 (??? too)
            return f"{group}.{argument}{equals}{value}"
    group = next(group for group in groups if argument in owners(group))
    return f"{group}={owners(group)[argument][0]} {group}.{argument}{equals}{value}"


def warn_if_idle(
    line: str, used: Sequence[DictConfig], usual: Collection[str], owners: Owners
) -> None:
    """Hydra lets + add any key. One that no component takes and no key refers to does nothing."""
    key, _, value = line.lstrip("+").partition("=")
    root = key.partition(".")[0]
    is_real = key in (*usual, "tracking.enabled") or root in (
        *ROLES,
        "covariance",
        "tags",
        "report",
    )
    if is_real or any(_is_referred_to(root, config) for config in used):
        return
    near = nearest(key, [*usual, *GROUPS])
    meant = f"{near}={value}" if near else _as_argument(line, used[0], owners)
    remedy = f"Did you mean `{meant}`?" if meant else "`lqs run --cfg job` shows the keys."
    warn(f"{line} has no effect: nothing uses {key!r}. {remedy}")


def _is_referred_to(key: str, config: DictConfig) -> bool:
    return bool(re.search(rf"\${{[^}}]*?(?<!\w){re.escape(key)}\b", OmegaConf.to_yaml(config)))


def check_presets(config: DictConfig, usual: Collection[str], added: Collection[str]) -> None:
    """Hydra lets a YAML file add any key, so a slip there would silently run something else."""
    for key, value in config.items_ex(resolve=False):
        is_node = isinstance(value, DictConfig)
        if key in GROUPS and not is_node:
            raise InputError(
                f"A preset cannot choose with `{key}: {value}`. Write `- override /{key}: {value}` "
                "under `defaults:`."
            )
        if key in ("experiment", "approach", "launcher"):
            raise InputError(f"The {key}'s file must start with the line `# @package _global_`.")
        known = key in (*usual, *GROUPS, *added, *config.hydra.runtime.choices, "hydra")
        if not known and not _is_referred_to(str(key), config):
            raise UnknownKeyError(str(key), config)
    for key in sorted(set(usual) - set(config.keys())):
        raise InputError(f"The config lacks {key!r}. Put `- config` first under its `defaults:`.")


def warn_of_unused(overrides: Iterable[Override], used: list[dict[str, str]]) -> None:
    """Tell the user of an override that affects none of the runs with these parameters."""
    for override in (override for override in overrides if override.prefix != "~"):
        key, line = override.key, override.line
        group = key.partition(".")[0]
        optional = group in ("target", "estimator", "covariance") and line != "estimator=nominal"
        if optional and not any(group in params for params in used):
            warn(f"{line} has no effect: nothing chosen here uses the {group}.")
        elif key == "sigma" and all(params.get("sigma") == "none" for params in used):
            warn(f"{line} has no effect: this noise model takes no sigma.")
        elif key in OF_METHODS and line != f"{key}={OF_METHODS[key]}":
            if not any(f"method.{key}" in params for params in used):
                warn(f"{line} has no effect: nothing chosen here takes a {key}.")
        elif key in ONLY_WITH:
            other, value = ONLY_WITH[key]
            if not any(params.get(other, value) == value and key in params for params in used):
                warn(f"{line} has no effect without {other}={value}.")
