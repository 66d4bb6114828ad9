"""The interface of an estimator."""

import re
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lqs.estimators.choice import Candidates, kept
from lqs.model import checks
from lqs.model.binding import bind
from lqs.model.cells import Cells
from lqs.model.checks import Matrix
from lqs.model.component import Component, plugin_name
from lqs.model.errors import InputError
from lqs.model.estimate import Estimate, Origin
from lqs.model.norms import SharedNorm
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior, independent_errors, with_known
from lqs.model.problem import Problem
from lqs.model.support import warn_of_weak_support


class Estimator(Component):
    """Estimates a matrix from repeated observations of it. A subclass writes `fit`.

    Attributes
    ----------
    takes_observations : bool
        Set it to be given `Observations`, which stay sparse, in place of the array.

    Examples
    --------
    >>> class Median(lqs.Estimator):
    ...     def fit(self, observations):
    ...         return lqs.Estimate(np.nanmedian(observations, axis=0))
    >>> Median().estimate_for(None, [[[1.0]], [[2.0]], [[4.0]]]).matrix
    array([[2.]])
    """

    takes_observations: ClassVar[bool] = False

    @abstractmethod
    def fit(self, observations: Any) -> Estimate:
        """Estimate from an n×m×p array, which holds NaN where there is no measurement."""

    def estimate_for(self, problem: Problem | None, observations: Any) -> Estimate:
        """What a method asks for: `fit`, made ready for this problem.

        The observations are matched to the problem, and its exact coefficients are put in place.
        An estimate that states no uncertainty borrows `Adaptive`'s posterior. If nothing is
        measured, the estimate is the problem's own matrix, and has no errors. With links, it is
        an estimate of the table of contents.
        """
        problem = problem and problem.contents
        bound = (
            Observations.of(observations).canonical()
            if problem is None
            else bind(problem, observations)
        )
        if bound is None:
            return _exact(problem)
        if bound.known_means:
            return _known_means(bound)
        warn_of_weak_support(bound)
        estimate = self.fit(
            bound if self.takes_observations else checks.read_only(np.asarray(bound))
        )
        return completed(estimate, bound, name_of(self))


def name_of(component: Component) -> str:
    """A plugin's name, or the class's in words: QuasiShrinkage is "quasi shrinkage"."""
    name = plugin_name(type(component)) or type(component).__name__
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def completed(estimate: Estimate, bound: Observations, name: str) -> Estimate:
    """Checked, with the exact coefficients in place, and with a posterior to choose."""
    cells = bound.cells
    if not isinstance(estimate, Estimate) or np.shape(estimate.matrix) != cells.shape:
        raise InputError(f"{name} must give an lqs.Estimate of shape {cells.shape}.")
    lazy = estimate._lazy
    if lazy is None or not lazy.follows_rule:
        stated_posterior = None if lazy is None else partial(getattr, estimate, "posterior")
        # Standard errors that come alone are the estimate's posterior, if that is chosen.
        has_both = lazy is not None and lazy.posterior and lazy.standard_errors
        errors = partial(getattr, estimate, "standard_errors") if has_both else None
        lazy = Candidates(name, kept(bound), stated_posterior).lazily(errors)
    lazy = lazy.then(
        partial(Posterior.fitted_to, cells=cells, known=bound.known, whose=f"{name}'s"),
        partial(_on_cells_only, cells),
    )
    noise_variance = estimate.noise_variance
    return replace(
        estimate,
        matrix=with_known(f"{name}'s estimate", estimate.matrix, cells, bound.known),
        noise_variance=bound.summarise().noise_variance
        if np.isnan(noise_variance)
        else noise_variance,
        origin=Origin(name, cells, bound),
        _lazy=lazy,
    )


def _exact(problem: Any) -> Estimate:
    """The matrix of a problem with no measured coefficient."""
    m, p = problem.shape
    return Estimate(problem.A, posterior=Posterior(problem.A, SharedNorm(np.zeros(m), np.zeros(p))))


def _known_means(bound: Observations) -> Estimate:
    """An SD without a count says how batches scatter about a mean that is exact."""
    summary, cells, name = bound.summarise(), bound.cells, "the stated means"
    matrix = cells.matrix(summary.mean, bound.known)
    batch = independent_errors(cells, summary.squares)
    posterior = Posterior(
        matrix,
        batch.times(0.0),
        np.full(cells.shape[0], np.inf),
        batch,
        assumptions=(
            "an SD without n: the means are taken as exact, and the SD as that of batches",
        ),
        source="the stated SDs",
        reason="without n there is nothing to estimate",
    )
    return Estimate(matrix, 1.0, posterior=posterior, origin=Origin(name, cells, bound))


def _on_cells_only(cells: Cells, errors: Matrix) -> Matrix:
    return cells.matrix(cells.take(errors))
