"""The interface of a source of true models."""

from abc import abstractmethod

import numpy as np

from lqs.model.component import Component
from lqs.model.problem import Problem


class ProblemSource(Component):
    """Supplies the true model of a simulation.

    Examples
    --------
    >>> class Identity(lqs.ProblemSource):
    ...     def build(self, shape, rng):
    ...         return lqs.Problem(np.ones(shape[1]), np.ones(shape[0]), np.eye(*shape), upper=1)
    >>> Identity().build((2, 3), np.random.default_rng(0))
    Problem(maximize, 2 constraints, 3 variables)
    """

    @abstractmethod
    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        """A problem whose `A` is the truth; `shape` is the (m, p) asked for, and may be ignored.

        The nonzero coefficients of its inequality rows get noise, except those marked `exact`.
        """
