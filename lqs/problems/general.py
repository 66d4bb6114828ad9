"""Three kinds of problem beyond the paper's simulations (ours). Copy one to make your own.

Limits that are worked out from the true matrix give part of it away, which no method can know. The
stated risk is then too high. `Blend` accepts that, so that some mix is always feasible.
"""

import numpy as np

from lqs.model import checks
from lqs.model.problem import Problem
from lqs.problems.base import ProblemSource


class Portfolio(ProblemSource):
    """The expected return less a multiple of its variance, within limits on m noisy exposures.

    What is not invested is held as cash.
    """

    def __init__(self, risk_aversion: float = 0.1, factors: int = 3) -> None:
        self.risk_aversion = checks.number("risk_aversion", risk_aversion, 0)
        self.factors = checks.integer("factors", factors, 1)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        import cvxpy as cp  # slow to import, and the other problems do without it

        m, p = shape
        loadings, own = rng.normal(0, 3, (p, self.factors)), rng.uniform(4, 10, p)
        covariance = cp.psd_wrap(loadings @ loadings.T + np.diag(own**2))
        exposures = rng.uniform(4, 6, (m, 1)) + rng.uniform(-3, 3, shape)  # each has its own level
        return Problem(
            c=rng.uniform(4, 10, p),
            b=rng.uniform(3.5, 4.5, m),
            A=exposures,
            objective_term=lambda x: -self.risk_aversion * cp.quad_form(x, covariance),
            domain=lambda x: [cp.sum(x) <= 1],
        )


class Knapsack(ProblemSource):
    """Take or leave each of p items. Each of m capacities holds about the share `tightness`."""

    def __init__(self, tightness: float = 0.4) -> None:
        self.tightness = checks.number("tightness", tightness, 0, 1, strict=True)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        weights = rng.uniform(2, 8, shape)
        values = weights.mean(axis=0) * rng.uniform(0.5, 1.5, shape[1])
        capacities = self.tightness * shape[1] * rng.uniform(4, 6, shape[0])
        return Problem(values, capacities, weights, upper=1, integer=True)


class Blend(ProblemSource):
    """The cheapest mix of p materials with a total of one, which is the last of the m rows.

    The other rows have a minimum, a maximum or both, `leeway` from the even mix's content.
    """

    def __init__(self, leeway: float = 0.5) -> None:
        self.leeway = checks.number("leeway", leeway, 0, strict=True)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        m, p = checks.integer("m", shape[0], 2) - 1, shape[1]
        contents, kind = rng.normal(5, 1.5, (m, p)).clip(0.3), np.arange(m) % 3
        even = contents.mean(axis=1)
        lower = np.where(kind == 1, -np.inf, even - self.leeway)
        upper = np.where(kind == 0, np.inf, even + self.leeway)
        return Problem(
            c=contents[kind == 0].mean(axis=0) * rng.uniform(0.8, 1.2, p),  # what is wanted costs
            A=np.vstack([contents, np.ones(p)]),
            row_lower=np.r_[lower, 1],
            row_upper=np.r_[upper, 1],
            maximize=False,
        )
