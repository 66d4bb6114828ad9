"""The base of all components, and how a repetition hands them its truth and its random numbers."""

import copy
import random
import zlib
from abc import ABC
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from lqs.model.checks import Matrix
from lqs.model.errors import InputError

T = TypeVar("T")
IN_NOTEBOOK: dict[str, type] = {}  # the plugins of a notebook or a script, which have no module


@dataclass(frozen=True, eq=False)
class Truth:
    """What only a simulation knows: the matrix, the mean noise variance, and a seed to draw by.

    Attributes
    ----------
    matrix : (m, p) array or sparse matrix
    noise_variance : float or None
    seed : int
    """

    matrix: Matrix
    noise_variance: float | None = None
    seed: int = 0


class _Generator:
    """`Component.rng`. It is no property, so that a component may still set an `rng` of its own."""

    def __get__(self, component: Any, owner: type) -> np.random.Generator:
        if component is None:
            return self  # type: ignore[return-value]
        if component._generator is None:
            vars(component)["_generator"] = np.random.default_rng(0)
        return component._generator


class Component(ABC):  # noqa: B024 (each role adds its own abstract method)
    """Configured in the constructor; holds no state between calls.

    A component that sets ``oracle = True`` finds the `Truth` of each repetition in ``self.truth``.
    Outside a simulation, its constructor may set that itself.

    One that needs random numbers draws them from ``self.rng``. In a simulation that generator
    depends on the seed and the repetition alone; elsewhere it starts from a fixed seed.
    """

    oracle: ClassVar[bool] = False
    rng = _Generator()
    _generator: np.random.Generator | None = None
    _truth: Truth | None = None

    @property
    def truth(self) -> Truth:
        if self._truth is None:
            raise InputError(
                f"{type(self).__name__} needs the true matrix, which only an oracle in a "
                "simulation is given. Use it in `lqs run`, or choose one that is no oracle."
            )
        return self._truth

    @truth.setter
    def truth(self, truth: Truth) -> None:
        self._truth = truth

    def __repr__(self) -> str:
        public = (f"{key}={value!r}" for key, value in vars(self).items() if key[0] != "_")
        return f"{type(self).__name__}({', '.join(public)})"


def components(part: Any) -> Iterator[Component]:
    """A component and those that it holds, however deeply nested."""
    if isinstance(part, Component):
        yield part
        part = list(vars(part).values())
    if type(part) in (list, tuple):
        for item in part:
            yield from components(item)


def reveal(part: Any, truth: Truth) -> Any:
    """A copy of a component in which every oracle, however deeply nested, knows the truth."""
    if type(part) in (list, tuple):
        return type(part)(reveal(item, truth) for item in part)
    if not isinstance(part, Component):
        return part
    informed = copy.copy(part)
    vars(informed).update({key: reveal(value, truth) for key, value in vars(part).items()})
    if part.oracle:
        informed.truth = truth
    return informed


def seed_generators(component: Component, seed: int) -> None:
    """Restart the `rng` of a component and of its parts, each on a stream of its own.

    A stream goes by the class's name, so an estimator draws the same numbers under any method.
    """
    met: Counter[str] = Counter()
    for part in components(component):
        name = type(part).__qualname__
        stream = seed, zlib.crc32(name.encode()), met[name]
        vars(part)["_generator"] = np.random.default_rng(stream)  # it may be a frozen dataclass
        met[name] += 1


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """For plugins that call libraries. The user's own sequence goes on afterwards."""
    of_numpy, of_python = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(of_numpy)
        random.setstate(of_python)


def plugin(name: str) -> Callable[[type[T]], type[T]]:
    """Offer a component class to the command line, as in ``target=name``.

    Parameters
    ----------
    name : str
        Letters, digits and underscores.
    """
    if not isinstance(name, str) or not (name.isascii() and name.replace("-", "_").isidentifier()):
        raise InputError(
            'A plugin needs a name of letters, digits and underscores: @lqs.plugin("my_name").'
        )

    def mark(cls: type[T]) -> type[T]:
        if not (isinstance(cls, type) and issubclass(cls, Component)):
            raise InputError(
                f"Plugin {name!r} must be a subclass of lqs.TargetMatrix, NoiseModel, Estimator, "
                "Method, Metric, ProblemSource or Solver."
            )
        setattr(cls, "_plugin_name", name)  # noqa: B010 (read back with vars(), not inherited)
        if cls.__module__ == "__main__":
            IN_NOTEBOOK[name] = cls
        return cls

    return mark


def plugin_name(cls: type) -> str | None:
    """The name that `plugin` gave this very class; a subclass does not inherit it."""
    return vars(cls).get("_plugin_name")
