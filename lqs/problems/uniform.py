"""The paper's random programs."""

import numpy as np

from lqs.model import checks
from lqs.model.observations import check_size
from lqs.model.problem import Problem
from lqs.problems.base import ProblemSource


class UniformProblem(ProblemSource):
    """The paper's: maximise c'x subject to Ax ≤ b and x ≥ 0, all drawn from U(low, high).

    Parameters
    ----------
    low, high : float
    """

    def __init__(self, low: float = 4.0, high: float = 6.0) -> None:
        self.low = checks.number("low", low)
        self.high = checks.number("high", high, self.low)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        check_size("The matrix", shape)
        A, b, c = (rng.uniform(self.low, self.high, size) for size in (shape, *shape))
        return Problem(c, b, A)
