"""Keys that a config should not have, and settings that would do nothing."""

import re
from collections.abc import Collection, Iterable, Sequence

from omegaconf import DictConfig, OmegaConf

from lqs.data.errors import InputError, warn
from lqs.data.names import suggestion
from lqs.experiments.plugins import ROLES

GROUPS = ("experiment", "approach", *ROLES, "covariance", "launcher", "tracking")
ONLY_WITH = {  # a setting matters only while another has this value
    "noise.df": ("noise.innovations", "student_t"),
    **{
        f"method.{key}": ("method.radius", "null")
        for key in ("grid", "extension", "tau", "tolerance", "full_curve")
    },
}


class UnknownKeyError(InputError):
    """`owners` are the other options of the key's group that do have it."""

    def __init__(self, key: str, config: DictConfig, owners: Sequence[str] = ()) -> None:
        self.key = key
        parent, _, last = key.rpartition(".")
        choices = config.hydra.runtime.choices
        node = OmegaConf.select(config, parent) if parent else config
        keys = [str(k) for k in (node if isinstance(node, DictConfig) else ())]
        keys += [] if parent else [group for group in GROUPS if group in choices]
        keys = [k for k in dict.fromkeys(keys) if k not in ("_target_", "hydra", last)]
        if owners:
            remedy = f"Add {' or '.join(f'{parent}={name}' for name in owners)}, which has it."
        elif node is None:
            remedy = "See `lqs list`."
        else:
            whose = f"{parent}={choices[parent]} has" if parent in choices else "There are"
            remedy = f"{whose}: {', '.join(keys) or 'no settings'}."
        super().__init__(f"Unknown key {key!r}{suggestion(last, keys)}. {remedy}")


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
        if key not in (*usual, *GROUPS, *added, *config.hydra.runtime.choices, "hydra"):
            referred_to = re.search(rf"\${{{re.escape(str(key))}\b", OmegaConf.to_yaml(config))
            if not referred_to:
                raise UnknownKeyError(str(key), config)
    for key in (key for key in usual if key not in config.keys()):  # noqa: SIM118 (??? too)
        raise InputError(f"The config lacks {key!r}. Put `- config` first under its `defaults:`.")


def warn_of_unused(lines: Iterable[str], used: list[dict[str, str]]) -> None:
    """Tell the user of an override that affects none of the runs with these parameters."""
    for line in lines:
        key = line.partition("=")[0]
        group = key.partition(".")[0]
        optional = group in ("target", "estimator", "covariance") and line != "estimator=nominal"
        if optional and not any(group in params for params in used):
            warn(f"{line} has no effect: nothing chosen here uses the {group}.")
        elif key == "sigma" and all(params.get("sigma") == "none" for params in used):
            warn(f"{line} has no effect: this noise model takes no sigma.")
        elif key in ONLY_WITH:
            other, value = ONLY_WITH[key]
            if not any(params.get(other, value) == value and key in params for params in used):
                warn(f"{line} has no effect without {other}={value}.")
