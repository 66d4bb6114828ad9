"""Wasserstein distributionally robust optimisation, the paper's robust rival."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lqs.estimators.uncertainty import homogeneity
from lqs.estimators.uncertainty.row_noise import RowNoise, with_borrowed_rows
from lqs.methods.base import Method, backend_of, solver_or_default
from lqs.methods.formulation import Formulation
from lqs.methods.paper.leave_one_out import FoldError, LeaveOneOut
from lqs.model import checks
from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix
from lqs.model.content_map import ContentMap
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate, links_of
from lqs.model.lazy_posterior import RISK_FROM
from lqs.model.norms import Norms
from lqs.model.observations import Observations, require_replicates
from lqs.model.posterior import SCOPES, independent_errors
from lqs.model.problem import Problem
from lqs.solvers import verdict, watching
from lqs.solvers.base import Solver
from lqs.solvers.program import Status

GRID = tuple(k / 10 for k in range(21))
EXTENSION = tuple(k / 10 for k in range(21, 31))


class WassersteinDRO(Method):
    """Keep each row of the sample mean γ·‖x‖ inside its bound.

    The norm covers the row's uncertain entries only. The decision's `diagnostics` hold ``radius``
    (γ) and ``multiplier`` (γ/σ̂); after cross-validation also ``eligible`` and ``curve``, a list of
    (multiplier, mean violation ratio, mean objective) for the radii solved in every fold.

    Parameters
    ----------
    radius : float, optional
        γ. By default it is chosen by the leave-one-out procedure of the paper's appendix.
    grid, extension : sequence of float
        Multiples of σ̂ to try, and those to try after them.
    tau : float
        The largest share of uncertain rows that the held-out observations may violate.
    tolerance : float
        A smaller excess is no violation.
    full_curve : bool
        Evaluate the whole grid. By default the search stops once the choice is certain.
    row_scaled : bool
        Scale each row's radius by its own noise level over σ̂, for rows in mixed units (ours).
    solver : Solver, default Screening(AutoSolver())
    scope : {"mean", "batch"}
        Whether the risk is that for the true mean, or for the next batch. The radius is chosen
        against single held-out values in either case.
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the risk: the estimator's own unless the data refute it, its own in
        any case, or `Adaptive`'s.

    Examples
    --------
    >>> lqs.WassersteinDRO(radius=0.5).solve(lqs.Problem([1], [10]), [[[1]], [[3]]]).x.round(4)
    array([4.])
    """

    takes_contents = True

    def __init__(
        self,
        radius: float | None = None,
        *,
        grid: Sequence[float] = GRID,
        extension: Sequence[float] = EXTENSION,
        tau: float = 0.05,
        tolerance: float = 1e-6,
        full_curve: bool = False,
        row_scaled: bool = False,
        solver: Solver | None = None,
        scope: str = "mean",
        risk_from: str = "auto",
    ) -> None:
        self.radius = None if radius is None else checks.number("radius", radius, 0)
        self.grid = _multipliers("grid", grid)
        if not self.grid:
            raise InputError("grid must hold at least one multiplier, such as [0,0.5,1].")
        self.extension = [k for k in _multipliers("extension", extension) if k > self.grid[-1]]
        self.tau = checks.number("tau", tau, 0, 1)
        self.tolerance = checks.number("tolerance", tolerance, 0)
        self.full_curve = checks.flag("full_curve", full_curve)
        self.row_scaled = checks.flag("row_scaled", row_scaled)
        self.solver = solver_or_default(solver)
        self.scope = checks.one_of("scope", scope, SCOPES)
        self.risk_from = checks.one_of("risk_from", risk_from, RISK_FROM)

    @property
    def has_margins(self) -> bool:  # type: ignore[override]
        return self.radius != 0

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        if observations is None:
            warn("No coefficient is measured, so there is no margin. Give observations to get one.")
            return Formulation(problem, estimate.matrix).decide(
                self.solver, estimate, scope=self.scope
            )
        links = links_of(estimate)
        covered = links.cells(observations.cells) if links else observations.cells
        if estimate.origin and estimate.origin.cells.size > covered.size:
            warn(
                "DRO's radius covers measured coefficients only, so measured bounds and "
                "book errors get no margin, though their risk is counted. Use method=chance to "
                "protect them."
            )
        if self.radius is None and not observations.raw:
            raise InputError(
                "Choosing DRO's radius needs raw replicates, and the data give only means and "
                "standard deviations. Give the single values, fix method.radius, or use "
                "method=chance."
            )
        backend_of(self, problem, covered.uncertain_rows)
        try:
            norms, diagnostics, start = self._calibrate(problem, estimate, observations)
        except FoldError as error:
            warn(
                f"No radius is chosen: the solver gave no answer on a fold ({error.status}). Give "
                "it more time, name another solver, or fix method.radius."
            )
            return Decision(error.status, estimate=estimate)
        model, radius = Formulation(problem, estimate.matrix, norms), diagnostics["radius"]
        solution = verdict.solve(self.solver, model.program(radius), start)
        if solution.x is not None and diagnostics.get("curve") == []:
            warn(
                "No radius is chosen: at each one, some fold is infeasible or unbounded. Fix "
                "method.radius, add observations, or use method=chance."
            )
            return Decision(Status.FAILED, estimate=estimate, diagnostics=diagnostics)
        return model.decide(self.solver, estimate, radius, diagnostics, solution, self.scope)

    def _calibrate(
        self, problem: Problem, estimate: Estimate, observations: Observations
    ) -> tuple[Norms, dict[str, Any], Any]:
        """The norms, the radius with its diagnostics, and a nearby solution to start from."""
        summary = observations.summarise(cell_squares=self.row_scaled)
        sigma = float(np.sqrt(summary.noise_variance))
        norms = independent_errors(observations.cells, 1.0)
        if self.radius is None or self.row_scaled:
            require_replicates(summary, "WassersteinDRO without a fixed radius")
        if self.row_scaled:
            levels = with_borrowed_rows(summary, RowNoise.of(summary))[0]
            norms = norms.times(ratio(levels, sigma))
        else:
            homogeneity.warn_if_mixed(summary, "One radius", "Use method.row_scaled=true.")
        if links := links_of(estimate):  # the ball is about the contents, not about their copies
            norms = links.errors(norms)
        if self.radius is not None:
            given = self.radius / sigma if sigma > 0 else np.nan
            return norms, {"radius": self.radius, "multiplier": given}, None

        if np.array_equal(
            means := observations.cells.take(
                estimate.matrix if links is None else estimate.contents.matrix
            ),
            summary.mean,
        ):
            summary = replace(summary, mean=means)  # to hold one array, not two
        pairs = (
            (_matrix(rest, observations, links), _matrix(held, observations, links))
            for rest, held in observations.folds(summary.mean)
        )
        rows = (links.cells(observations.cells) if links else observations.cells).uncertain_rows
        folds = LeaveOneOut(
            problem,
            pairs,
            norms,
            sigma=sigma,
            rows=rows,
            solver=self.solver,
            tolerance=self.tolerance,
        )
        multiplier, eligible = folds.select(self.grid, self.extension, self.tau, self.full_curve)
        watching.report_stage("")
        if multiplier is None:
            multiplier = self.grid[0]  # for the whole data's own verdict
        elif not eligible:
            warn(
                f"No radius kept the held-out violations within tau={self.tau:g}; the largest that "
                "solved is used. Extend method.extension, raise method.tau, or add observations."
            )
        diagnostics = {
            "radius": multiplier * sigma,
            "multiplier": multiplier,
            "eligible": eligible,
            "curve": folds.curve,
        }
        return norms, diagnostics, folds.latest


def _matrix(values: Array, observations: Observations, links: ContentMap | None) -> Matrix:
    """The problem's, with these values on the measured cells."""
    matrix = observations.cells.matrix(values, observations.known)
    return links.matrix(matrix) if links else matrix


def _multipliers(name: str, values: Any) -> list[float]:
    if np.ndim(values) != 1:
        raise InputError(
            f"{name} must be a list of multipliers, such as [0,0.5,1]; got {values!r}."
        )
    return sorted({checks.number(f"Each multiplier in {name}", value, 0) for value in values})
