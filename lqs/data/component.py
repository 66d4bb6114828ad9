"""The base of all components, and the one door through which the truth reaches an oracle."""

import copy
from abc import ABC
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from lqs.data.checks import Matrix
from lqs.data.errors import InputError

T = TypeVar("T")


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


class Component(ABC):  # noqa: B024 (each role adds its own abstract method)
    """Configured in the constructor; holds no state between calls.

    A component that sets ``oracle = True`` finds the `Truth` of each repetition in ``self.truth``.
    Outside a simulation, its constructor may set that itself.
    """

    oracle: ClassVar[bool] = False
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
                "Method, ProblemSource or Solver."
            )
        setattr(cls, "_plugin_name", name)  # noqa: B010 (read back with vars(), not inherited)
        return cls

    return mark


def plugin_name(cls: type) -> str | None:
    """The name that `plugin` gave this very class; a subclass does not inherit it."""
    return vars(cls).get("_plugin_name")
