"""The expected penalty for broken limits, as a function of x.

One side of a row exceeds its limit by d = μ'x − b on average, with the standard error s(x). With
z = d/s, the expected excess is

    E(d + s·T)₊ = P(z)·d + φ(z)·s = max over z' of  P(z')·d + φ(z')·s

P is the distribution function of Student's T, and φ(z) = E[T; T > −z]. So it is convex in x.
"""

from dataclasses import dataclass

import numpy as np

from lqs.model.checks import Array, Matrix
from lqs.model.decisions.risk import partial_moments
from lqs.model.norms import Norms, scaled
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem

SURE = 1e8  # the z of a side that has no error at x


@dataclass(frozen=True, eq=False)
class Penalty:
    """Side k is of row `rows[k]`. It is broken by mean[k]·x − limits[k], at `prices[k]` a unit.

    `signs` is 1 for an upper limit and −1 for a lower one, and is already in `mean` and `limits`.
    """

    rows: Array
    signs: Array
    mean: Matrix
    limits: Array
    errors: Norms
    freedom: Array
    prices: Array

    @classmethod
    def of(cls, problem: Problem, posterior: Posterior, penalties: Array) -> "Penalty":
        """`penalties` has a row for the upper limits and one for the lower."""
        limits = np.array([problem.row_upper, -problem.row_lower])
        side, rows = np.nonzero(np.isfinite(limits) & posterior.errors.uncertain_rows)
        signs = 1.0 - 2 * side
        return cls(
            rows=rows,
            signs=signs,
            mean=scaled(signs, posterior.mean[rows]),
            limits=limits[side, rows],
            errors=posterior.errors.restrict(rows),
            freedom=np.broadcast_to(posterior.freedom, problem.shape[0])[rows],
            prices=penalties[side, rows],
        )

    def z(self, x: Array) -> Array:
        beyond, errors = self.mean @ x - self.limits, self.errors(x)
        sure = np.where(beyond > 0, SURE, -SURE)
        return np.divide(beyond, errors, out=sure, where=errors > np.abs(beyond) / SURE)

    def expected(self, x: Array) -> Array:
        """Each side's expected penalty."""
        risk, partial_mean, _ = partial_moments(self.z(x), self.freedom)
        return self.prices * (risk * (self.mean @ x - self.limits) + partial_mean * self.errors(x))

    def gradient(self, x: Array) -> Array:
        """Of their sum. Where a standard error is zero, so is its part: that is a subgradient."""
        risk, partial_mean, _ = partial_moments(self.z(x), self.freedom)
        weights = self.prices * partial_mean
        of_errors = self.errors.gradient(x, weights)
        if of_errors is None:
            of_errors = weights @ self.errors.slopes(x)
        return (self.prices * risk) @ self.mean + of_errors

    def shadow_prices(self, x: Array, size: int) -> Array:
        """By row: how the sum changes as its limits rise. That is its risk times its penalty."""
        risk = partial_moments(self.z(x), self.freedom)[0]
        return np.bincount(self.rows, -self.signs * self.prices * risk, size)
