"""Validation of arguments, with messages that name the parameter and what was given."""

import copy
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lqs.model.errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Array | sparse.csr_array
T = TypeVar("T")


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` to `high`; `strict` leaves the ends out."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        result = float(value)
        if low < result < high or (not strict and result in (low, high)):
            return result
    words = ("above", "below") if strict else ("at least", "at most")
    limits = [f" {w} {x:g}" for w, x in zip(words, (low, high), strict=True) if math.isfinite(x)]
    raise InputError(f"{name} must be a number{' and'.join(limits)}; got {value!r}.")


def integer(name: str, value: Any, low: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise InputError(f"{name} must be a whole number, at least {low}; got {value!r}.")


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise InputError(f"{name} must be true or false; got {value!r}.")


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    raise InputError(f"{name} must be one of {', '.join(options)}; got {value!r}.")


def instance(name: str, value: Any, kind: type[T]) -> T:
    if isinstance(value, kind):
        return value
    given = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
    raise InputError(f"{name} must be an instance of lqs.{kind.__name__}; got {given}.")


def numbers(name: str, value: Any) -> Array:
    """A real array. Memory-mapped and single-precision input is not copied."""
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array
        if array.dtype.kind == "O":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers.")


def matrix(name: str, value: Any, shape: tuple[int, int] | None = None) -> Matrix:
    """A finite matrix, dense or sparse as it was given."""
    result: Matrix
    if sparse.issparse(value):
        result = sparse.csr_array(value, dtype=float, copy=True)
        result.sum_duplicates()
        entries = result.data
    else:
        result = numbers(name, value).astype(float, copy=False)
        # A broadcast array may be far too large to look at entry by entry.
        entries = compact(result)
    if result.ndim != 2 or shape not in (None, result.shape):
        wanted = "two dimensions" if shape is None else f"shape {shape}"
        raise InputError(f"{name} must have {wanted}; got shape {result.shape}.")
    if not np.isfinite(entries).all():
        raise InputError(f"{name} holds NaN or infinity; give a finite value for every entry.")
    return result


def compact(array: Array) -> Array:
    """A broadcast array without its repeats; it broadcasts back to the same."""
    return array[tuple(slice(None) if step else slice(1) for step in array.strides)]


def dense(value: Matrix) -> Array:
    return value if isinstance(value, np.ndarray) else value.toarray()


def read_only(value: T) -> T:
    """A view of a dense or sparse array, through which its numbers cannot be changed."""
    view: Any = copy.copy(value) if sparse.issparse(value) else np.asarray(value).view()
    if sparse.issparse(view):
        view.data = read_only(view.data)
    else:
        view.flags.writeable = False
    return view
