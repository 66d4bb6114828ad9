"""The result of an estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.content_map import ContentMap
from lqs.model.lazy_posterior import OWN, RISK_FROM, LazyPosterior
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Origin:
    """What made an estimate, which of its entries are uncertain, and what was measured.

    If it was mapped from an estimate of the `contents`, the `observations` are of those.
    """

    estimator: str
    cells: Cells
    observations: Observations | None
    contents: "Estimate | None" = None
    content_map: ContentMap | None = None
    denominators: Matrix | None = (
        None  # of each row that is a ratio, as weights on the model's rows
    )

    @property
    def measurements(self) -> int:
        observations = self.observations
        return 0 if observations is None or observations.known_means else observations.size


@dataclass(frozen=True, eq=False, init=False)
class Estimate:
    """An estimated matrix, α·mean + Σ βᵢ·Uᵢ for the paper's estimators.

    Parameters
    ----------
    matrix : (m, p) array
        Sparse for a large sparse model. Unmeasured entries hold the model's value, or 0.
    alpha, betas : the weights on the sample mean and on each target
    noise_variance : σ̂², pooled over all cells
    noise_covariance : Σ̂, from the row- and column-correlated estimators
    diagnostics : what else the estimator has to say; simulations log the numbers in it
    standard_errors : (m, p) array or number, optional
        The easy way to state uncertainty: the truth is `matrix` plus independent normal errors.
    posterior : Posterior, optional
        The full way. Either may be a function of no arguments, which is called when first needed.
    origin : filled in by `Estimator.estimate_for`

    Examples
    --------
    >>> estimate = lqs.Estimate(np.ones((2, 3)), standard_errors=0.5)
    >>> estimate.posterior.errors(np.array([3, 4, 0]))
    array([2.5, 2.5])
    """

    matrix: Matrix
    alpha: float
    betas: Array
    noise_variance: float
    noise_covariance: Array | None
    diagnostics: Mapping[str, Any]
    origin: Origin | None
    # One field for both arguments on uncertainty, so that dataclasses.replace works neither out.
    _lazy: LazyPosterior | None = field(repr=False)

    def __init__(
        self,
        matrix: Matrix,
        alpha: float = np.nan,
        betas: Array | None = None,
        noise_variance: float = np.nan,
        noise_covariance: Array | None = None,
        diagnostics: Mapping[str, Any] | None = None,
        *,
        standard_errors: Any = None,
        posterior: Posterior | Callable[[], Posterior | None] | None = None,
        origin: Origin | None = None,
        _lazy: LazyPosterior | None = None,
    ) -> None:
        if standard_errors is not None or posterior is not None:
            _lazy = LazyPosterior.stated(posterior, standard_errors)
        vars(self).update(
            matrix=matrix,
            alpha=alpha,
            betas=np.zeros(0) if betas is None else betas,
            noise_variance=noise_variance,
            noise_covariance=noise_covariance,
            diagnostics=diagnostics or {},
            origin=origin,
            _lazy=_lazy,
        )

    @property
    def states_uncertainty(self) -> bool:
        """Whether standard errors or a posterior were given. Asking works neither out."""
        return self._lazy is not None

    @cached_property
    def contents(self) -> "Estimate":
        """The estimate of the table of contents, if links lead from one; or else this estimate."""
        if self.origin is None or (contents := self.origin.contents) is None:
            return self
        if self._lazy is None or contents._lazy is None:
            return contents
        return replace(contents, _lazy=replace(contents._lazy, rule=self._lazy.rule))

    def with_risk_from(self, risk_from: str) -> "Estimate":
        """With the posterior that this setting chooses: "auto", "estimator" or "adaptive"."""
        lazy = self._lazy
        if lazy is None or not lazy.follows_rule or lazy.rule.risk_from == risk_from:
            return self
        if risk_from != OWN:
            checks.one_of("risk_from", risk_from, RISK_FROM)
        rule = replace(lazy.rule, risk_from=risk_from)
        estimate = replace(self, _lazy=replace(lazy, rule=rule))
        if lazy.is_perishable:
            _ = estimate.posterior  # while the observations are still those that were fitted
        return estimate

    def sharing(self, fit: Any) -> "Estimate":
        """The same estimate. If its risk needs this `AdaptiveFit`, it makes no other."""
        if self._lazy is None or "posterior" in vars(self):
            return self
        rule = replace(self._lazy.rule, shared_fit=fit)
        return replace(self, _lazy=replace(self._lazy, rule=rule))

    def mapped(
        self,
        of_matrix: Callable[[Matrix], Matrix],
        of_errors: Callable[[Matrix], Matrix],
        of_posterior: Callable[[Posterior], Posterior],
        origin: Origin | None,
    ) -> "Estimate":
        """In other rows or columns. The uncertainty is mapped only once it is asked for."""
        lazy = self._lazy and self._lazy.then(of_posterior, of_errors)
        return replace(self, matrix=of_matrix(self.matrix), origin=origin, _lazy=lazy)

    def standard_errors_in(self, scope: str) -> Matrix | None:
        """`standard_errors`, for the true ``"mean"`` or for one new ``"batch"``."""
        errors, posterior = self.standard_errors, self.posterior
        if scope == "mean" or errors is None or posterior is None or posterior.scatter is None:
            return errors
        return (errors**2 + posterior.scatter.entrywise() ** 2) ** 0.5

    @cached_property
    def posterior(self) -> Posterior | None:
        """What margins and risk are computed from; None if the uncertainty is unknown."""
        if (lazy := self._lazy) is None:
            return None
        if lazy.posterior is not None:
            return lazy.posterior(lazy.rule)
        errors = self._stated_errors
        return None if errors is None else Posterior.independent(self.matrix, errors)

    @cached_property
    def standard_errors(self) -> Matrix | None:
        """Each entry's standard error, 0 where it is exact; None if the uncertainty is unknown."""
        errors = self._stated_errors
        posterior = self.posterior if errors is None else Posterior.independent(self.matrix, errors)
        return None if posterior is None else posterior.errors.entrywise()

    @cached_property
    def _stated_errors(self) -> Any:
        lazy = self._lazy
        return (
            None
            if lazy is None or lazy.standard_errors is None
            else lazy.standard_errors(lazy.rule)
        )


def links_of(estimate: Estimate) -> ContentMap | None:
    """The map from the contents, if the model has links, ratios or measured bounds."""
    return estimate.origin.content_map if estimate.origin else None
