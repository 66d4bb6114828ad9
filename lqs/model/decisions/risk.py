"""The risk of a decision, without the truth (ours)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.model.checks import Array
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem

FEASIBILITY = 1e-6  # the paper's tolerance: a smaller excess is no violation
DUST = 1e-8  # what an interior-point solver leaves in a variable that is zero
NORMAL = 1e10  # degrees of freedom at which Student's t is normal to ten digits


@dataclass(frozen=True, eq=False)
class Risk:
    """For each row, the probability that it is violated and the expected amount.

    These are averages over the prior that shrinkage fits, not worst-case bounds.

    Attributes
    ----------
    probability, expected_excess : (m,) arrays
    """

    probability: Array
    expected_excess: Array

    @classmethod
    def of(cls, problem: Problem, posterior: Posterior, x: Array) -> "Risk":
        """The risk of x. A row with no error at x is violated or not, to the paper's tolerance."""
        activity, errors = posterior.mean @ x, posterior.errors(x)
        without_dust = np.where(np.abs(x) > DUST * min(1, np.abs(x).max()), x, 0)
        uncertain = (errors if (without_dust == x).all() else posterior.errors(without_dust)) > 0
        excess = problem.excess(activity)
        over = np.flatnonzero(~uncertain & (excess > FEASIBILITY))
        over = over[excess[over] > FEASIBILITY * (abs(posterior.mean[over]) @ abs(x))]
        probability, expected = np.zeros(len(excess)), np.zeros(len(excess))
        probability[over], expected[over] = 1, excess[over]
        for beyond in (activity - problem.row_upper, problem.row_lower - activity):
            if not (side := uncertain & np.isfinite(beyond)).any():
                continue
            z = beyond[side] / errors[side]
            dof = np.broadcast_to(posterior.freedom, side.shape)[side]
            probability[side] += posterior.tail(x, np.where(side, -beyond, 0))[side]
            chance, partial_mean, _ = partial_moments(z, dof)
            expected[side] += errors[side] * (z * chance + partial_mean)
        return cls(probability.clip(0, 1), expected.clip(0))

    @property
    def expected_ratio(self) -> float:
        """The predicted share of violated rows."""
        return float(self.probability.mean()) if len(self.probability) else 0.0

    @property
    def any_violation(self) -> float:
        """A bound on the chance that any row is violated: the sum of their chances."""
        return float(min(self.probability.sum(), 1.0))

    @property
    def expected_magnitude(self) -> float:
        """The predicted mean excess of a row."""
        return float(self.expected_excess.mean()) if len(self.probability) else 0.0


def partial_moments(z: Array, dof: Array) -> tuple[Array, Array, Array]:
    """For Student's T: P(z + T > 0), E[T; z + T > 0], and the density at z.

    E max(z + T, 0) is z times the first, plus the second.
    """
    dof = np.clip(dof, 2, NORMAL)  # below two, the mean excess is all but infinite, and useless
    log_density = -(dof + 1) / 2 * np.log1p(z**2 / dof) - special.betaln(0.5, dof / 2)
    density = np.exp(log_density) / np.sqrt(dof)
    return special.stdtr(dof, z), (dof + z**2) / (dof - 1) * density, density
