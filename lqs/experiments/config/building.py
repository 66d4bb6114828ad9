"""From settings to components, by Hydra's `instantiate`."""

import inspect
import pkgutil
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import OmegaConf

from lqs.experiments.config import environment, plugins
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.settings import RESERVED, Settings, arguments_of
from lqs.model.errors import InputError


def build(node: Settings) -> Any:
    """The component of a node. Any value in it may be an object that is already made."""
    config = OmegaConf.create(
        {"_convert_": "all"} | _for_hydra(node), flags={"allow_objects": True}
    )
    try:
        return instantiate(config)
    except InstantiationException as error:
        cause = error.__cause__ or InputError(" ".join(str(error).split()))
    raise cause  # a constructor's own error, which names the cause better


def constructor(node: Settings) -> Any:
    plugins.import_file_of(node["_target_"])
    try:
        return pkgutil.resolve_name(node["_target_"])
    except (ImportError, AttributeError, ValueError):
        raise InputError(f"Cannot import {node['_target_']}. Check that _target_.") from None


def _for_hydra(value: Any) -> Any:
    if isinstance(value, list):
        return [_for_hydra(item) for item in value]
    if not isinstance(value, dict):
        is_plain = value is None or (
            isinstance(value, str | int | float) and "${" not in str(value)
        )
        return value if is_plain else _as_it_is(environment.looked_up(value))
    node = {key: item for key, item in value.items() if key != OPTION}
    if "_target_" in node:
        tuples = _checked_arguments(value)
        if node.get("_recursive_") is False:
            return node
        node |= {key: _as_tuple(node[key]) for key in tuples}
    return {key: item if key in RESERVED else _for_hydra(item) for key, item in node.items()}


def _checked_arguments(node: Settings) -> list[str]:
    """InputError unless the constructor takes them. Those whose default is a tuple are returned."""
    signature, arguments = inspect.signature(constructor(node)), arguments_of(node)
    bind = signature.bind_partial if node.get("_partial_") else signature.bind
    try:
        bind(*node.get("_args_", ()), **arguments)
    except TypeError as error:
        raise InputError(f"{node.get(OPTION, node['_target_'])} {error}. See `lqs list`.") from None
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    return [
        name
        for name, value in arguments.items()
        if isinstance(defaults.get(name), tuple) and "{" not in repr(value)
    ]


def _as_tuple(value: Any) -> Any:
    """A config has only lists, and NumPy indexes by a list and by a tuple in different ways."""
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


def _as_it_is(value: Any) -> Settings:
    """A node that gives this very value, which OmegaConf would convert or interpolate."""
    return {"_target_": lambda: value}
