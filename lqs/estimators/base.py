"""The interface of an estimator."""

import re
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lqs.data.binding import bind
from lqs.data.cells import Cells
from lqs.data.checks import Array, Matrix
from lqs.data.component import Component, plugin_name
from lqs.data.errors import InputError
from lqs.data.norms import SharedNorm
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators import fallback
from lqs.estimators.estimate import Estimate, Origin
from lqs.estimators.extended import Extended
from lqs.estimators.uncertainty.posterior import Posterior, independent_errors, with_known


class Estimator(Component):
    """Estimates a matrix from repeated observations of it.

    Set ``takes_observations = True`` to be given `Observations`, which stay sparse, for the array.
    """

    takes_observations: ClassVar[bool] = False

    @abstractmethod
    def fit(self, observations: Any) -> Estimate:
        """Estimate from an n×m×p array, which holds NaN where there is no measurement."""

    def estimate_for(self, problem: Problem | None, observations: Any) -> Estimate:
        """What a method asks for: `fit`, made ready for this problem.

        The observations are matched to the problem, and its exact coefficients are put in place.
        An estimate that states no uncertainty borrows `Adaptive`'s posterior. If nothing is
        measured, the estimate is the problem's own matrix, and has no errors.
        """
        if isinstance(problem, Extended):
            return problem.extend(self.estimate_for(problem.plain, problem.observations))
        bound = Observations.of(observations) if problem is None else bind(problem, observations)
        if bound is None:
            return exact_estimate(problem)
        if bound.known_means:
            return _known_means(bound)
        estimate = self.fit(bound if self.takes_observations else _read_only(bound))
        return completed(estimate, bound, plugin_name(type(self)) or type(self).__name__)


def completed(estimate: Estimate, bound: Observations, name: str) -> Estimate:
    """Checked, with the exact coefficients, and with a posterior. `name` is for messages."""
    cells = bound.cells
    if not isinstance(estimate, Estimate) or np.shape(estimate.matrix) != cells.shape:
        raise InputError(f"{name} must give an lqs.Estimate of shape {cells.shape}.")
    matrix = with_known(f"{name}'s estimate", estimate.matrix, cells, bound.known)
    stated = fallback.guarded(estimate, bound, name)
    noise_variance = estimate.noise_variance
    if np.isnan(noise_variance):
        noise_variance = bound.summarise().noise_variance
    uncertainty: dict[str, Any] = {
        "posterior": partial(_posterior, stated, cells, bound.known, name),
        "standard_errors": partial(_standard_errors, estimate, cells),
    }
    return replace(
        estimate,
        matrix=matrix,
        noise_variance=noise_variance,
        origin=Origin(_as_word(name), cells, bound.size),
        **uncertainty,
    )


def exact_estimate(problem: Any) -> Estimate:
    """The matrix of a problem with no measured coefficient."""
    m, p = problem.shape
    return Estimate(problem.A, posterior=Posterior(problem.A, SharedNorm(np.zeros(m), np.zeros(p))))


def _as_word(name: str) -> str:
    """QuasiShrinkage as "quasi shrinkage"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.removesuffix(".solve")).lower()


def _known_means(bound: Observations) -> Estimate:
    """An SD without a count says how batches scatter about a mean that is exact."""
    summary, cells = bound.summarise(cell_squares=True), bound.cells
    matrix, batch = (
        cells.matrix(summary.mean, bound.known),
        independent_errors(cells, summary.squares),
    )
    note = "an SD without n: the means are taken as exact, and the SD as that of batches"
    posterior = Posterior(
        matrix, batch.times(0.0), np.full(cells.shape[0], np.inf), batch, assumptions=(note,)
    )
    return Estimate(matrix, 1.0, posterior=posterior, origin=Origin("the stated means", cells, 0))


def _posterior(stated: Any, cells: Cells, known: Matrix | None, name: str) -> Posterior | None:
    posterior = stated()
    return None if posterior is None else posterior.fitted_to(cells, known, f"{name}'s")


def _standard_errors(estimate: Estimate, cells: Cells) -> Matrix | None:
    errors = estimate.standard_errors
    return None if errors is None else cells.matrix(cells.take(errors))


def _read_only(observations: Observations) -> Array:
    view = np.asarray(observations).view()
    view.flags.writeable = False
    return view
