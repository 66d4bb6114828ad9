"""The plugins of a notebook or a script. They have no module, so this one stands for it."""

from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from lqs.model.component import IN_NOTEBOOK

ORIGIN = "this notebook or script"
# What Python itself keeps in a class, and may change while the class stays as it was.
BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}


def __getattr__(name: str) -> type:
    """How Hydra finds the `_target_` of such a plugin."""
    if name not in IN_NOTEBOOK:
        raise AttributeError(name)
    return IN_NOTEBOOK[name]


def contents(value: Any, seen: tuple[int, ...] = ()) -> Any:
    """Plain data that change with a class's code, and with any function or value that it uses."""
    if id(value) in seen:
        return "itself"
    if (parts := _parts(value)) is not None:
        return [contents(part, (*seen, id(value))) for part in parts]
    if isinstance(value, type | FunctionType | ModuleType):
        return value.__name__
    if value is None or isinstance(value, str | int | float):
        return value
    import joblib

    with suppress(Exception):  # an open file, say, cannot be pickled
        return joblib.hash(value)
    return type(value).__name__


def _parts(value: Any) -> list[Any] | None:
    """What a value is made of, if that is the notebook's own."""
    if isinstance(value, type) and value.__module__ == "__main__":
        return [value.__bases__, {k: v for k, v in vars(value).items() if k not in BOOKKEEPING}]
    if isinstance(value, FunctionType) and value.__module__ == "__main__":
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, property):
        return [value.fget]
    if wrapped := getattr(value, "__wrapped__", None):
        return [wrapped]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return list(value) if isinstance(value, list | tuple) else None


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]
