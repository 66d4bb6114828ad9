"""True matrices with the structure of real ones (ours).

Each maximises c'x subject to Ax ≤ b and x ≥ 0, with entries of about five. In most, prices
follow the quality of a column, as real ones do.
"""

from abc import abstractmethod

import numpy as np

from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.observations import check_size
from lqs.model.problem import Problem
from lqs.problems.base import ProblemSource

LEVEL, LEAST = 5.0, 0.3
MARKUP = 0.2  # how far a price may lie from its column's mean
LEEWAY = 0.1  # and a bound from its row's median


class _Structured(ProblemSource):
    @abstractmethod
    def matrix(self, m: int, p: int, rng: np.random.Generator) -> Array: ...

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        check_size("The matrix", shape)
        A = np.maximum(self.matrix(*shape, rng), LEAST)
        c = A.mean(axis=0) * rng.uniform(1 - MARKUP, 1 + MARKUP, shape[1])
        b = np.median(A, axis=1) * rng.uniform(1 - LEEWAY, 1 + LEEWAY, shape[0])
        return Problem(c, b, A)


class Levels(_Structured):
    """Rows and columns have levels with the deviation `between`, and cells add their own."""

    def __init__(self, between: float = 0.7, within: float = 0.3) -> None:
        self.between = checks.number("between", between, 0)
        self.within = checks.number("within", within, 0)

    def matrix(self, m: int, p: int, rng: np.random.Generator) -> Array:
        rows, columns = (rng.normal(0, self.between, shape) for shape in ((m, 1), (1, p)))
        return rng.normal(LEVEL + rows + columns, self.within)


class LowRank(_Structured):
    """`rank` factors that each add the deviation `strength`, and cells add their own."""

    def __init__(self, rank: int = 3, strength: float = 0.6, within: float = 0.2) -> None:
        self.rank = checks.integer("rank", rank, 1)
        self.strength = checks.number("strength", strength, 0)
        self.within = checks.number("within", within, 0)

    def matrix(self, m: int, p: int, rng: np.random.Generator) -> Array:
        loadings, factors = rng.standard_normal((m, self.rank)), rng.standard_normal((self.rank, p))
        return rng.normal(LEVEL + self.strength * loadings @ factors, self.within)


class Families(_Structured):
    """Each column is one of `count` profiles, which lie up to `reach` from the common level."""

    def __init__(self, count: int = 6, reach: float = 3.0, within: float = 0.3) -> None:
        self.count = checks.integer("count", count, 1)
        self.reach = checks.number("reach", reach, 0)
        self.within = checks.number("within", within, 0)

    def matrix(self, m: int, p: int, rng: np.random.Generator) -> Array:
        profiles = LEVEL + self.reach * rng.uniform(-1, 1, (m, self.count))
        return rng.normal(profiles[:, rng.integers(self.count, size=p)], self.within)


class Skewed(_Structured):
    """Lognormal entries, whose logs have the deviation `spread`."""

    def __init__(self, spread: float = 0.7) -> None:
        self.spread = checks.number("spread", spread, 0)

    def matrix(self, m: int, p: int, rng: np.random.Generator) -> Array:
        return LEVEL * rng.lognormal(-(self.spread**2) / 2, self.spread, (m, p))


class TwoValues(ProblemSource):
    """The paper's costs and bounds, with entries near `high` in a `share` of cells, or else `low`.

    The high ones lie up to `reach` from their value. No variable may exceed `LEVEL`, since a
    column may be all zeros.
    """

    def __init__(
        self, low: float = 3.0, high: float = 7.0, share: float = 0.5, reach: float = 0.0
    ) -> None:
        self.low, self.high = checks.number("low", low), checks.number("high", high)
        self.share = checks.number("share", share, 0, 1)
        self.reach = checks.number("reach", reach, 0)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        check_size("The matrix", shape)
        high = self.high + self.reach * rng.uniform(-1, 1, shape)
        A = np.where(rng.random(shape) < self.share, high, self.low)
        c, b = (rng.uniform(LEVEL - 1, LEVEL + 1, size) for size in reversed(shape))
        return Problem(c, b, A, upper=LEVEL)
