"""Estimates of measured costs and bounds (ours)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.model.cells import ratio
from lqs.model.checks import Array, dense
from lqs.model.content_map import ContentMap
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.links import Terms
from lqs.model.names import listing
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem
from lqs.model.reductions.linked import mapped_posterior
from lqs.model.summary import Summary

Mean = Callable[[Problem, Observations], Estimate]  # the nominal estimator
FEWEST_POOLED = 8  # bounds
ALIKE = 0.01  # Bartlett's test: below this chance, the bounds' noise levels differ


@dataclass(frozen=True, eq=False)
class BoundErrors:
    """By row: a measured bound's standard error, its degrees of freedom, and one batch's SD."""

    errors: Array
    dof: Array
    batch: Array


def measured_costs(
    problem: Problem, observations: Observations, mean: Mean, shrink: bool
) -> tuple[Problem, Posterior | None]:
    """The problem with the estimated costs, and their posterior: `Adaptive`'s, as for one row."""
    if problem.links is not None and problem.links.products is None:
        raise InputError(
            "With links, a measured price needs a link too. Name it as a property, and give it "
            "lines whose constraint is `objective`."
        )
    estimate = _as_row(mean, observations, problem.contents.c)
    if estimate.posterior is None:
        warn("No cost was measured twice, so the objective's error is unknown. Add measurements.")
    chosen = estimate.posterior.mean if shrink and estimate.posterior else estimate.matrix
    if problem.links is None:
        return problem.replace(c=dense(chosen)[0]), estimate.posterior
    p = len(problem.c)  # each product pays the same for a material
    first, materials = np.zeros(p, np.intp), problem.links.materials(p)
    to_costs = ContentMap(
        (1, p), Terms(first, np.arange(p), first, materials, np.ones(p)), np.zeros((1, p))
    )
    posterior = estimate.posterior and mapped_posterior(to_costs, estimate.posterior)
    return problem.replace(c=to_costs.matrix(chosen)[0]), posterior


def measured_bounds(
    problem: Problem, observations: Observations, mean: Mean, shrink: bool
) -> tuple[Problem, BoundErrors]:
    """The problem with the estimated bounds, and their errors.

    Each bound has its own units, and so its own noise, unless there are many whose noise is alike.
    """
    if problem.links is not None:
        raise InputError(
            "With links or products, a bound cannot be measured. Move it to the left of its row, "
            "as the content of a variable that is fixed at one, or state it in the model."
        )
    summary, cells = observations.summarise(cell_squares=True), observations.cells
    rows, m = cells.positions()[1], problem.shape[0]
    low, high = problem.row_lower[rows], problem.row_upper[rows]
    for i in rows[(np.isfinite(low) == np.isfinite(high)) & (low != high)]:
        raise InputError(
            f"{problem.labels[0][i]!r} has a measured rhs, but two bounds or none. Give each side "
            "a row of its own."
        )
    counts = np.broadcast_to(summary.counts, cells.layout).ravel()
    values = summary.mean.ravel()
    batch = np.sqrt(ratio(np.ravel(np.asarray(summary.squares)), counts - 1))
    errors, dof = batch / np.sqrt(counts), np.maximum(counts - 1.0, 1)
    if observations.known_means:
        errors, dof = np.zeros_like(errors), np.full_like(dof, np.inf, dtype=float)
    elif _are_alike(summary, counts) and (
        posterior := _as_row(mean, observations, np.zeros(m)).posterior
    ):
        values = dense(posterior.mean)[0, rows] if shrink else values
        # Unshrunk means miss the posterior's by a known amount, which is counted as error.
        errors = np.hypot(
            dense(posterior.errors.entrywise())[0, rows], dense(posterior.mean)[0, rows] - values
        )
        batch, dof = np.full(len(rows), np.sqrt(summary.noise_variance)), posterior.freedom[0]
    elif (once := rows[counts == 1]).size:
        named = listing(repr(problem.labels[0][i]) for i in once)
        warn(f"The rhs of {named} is measured once, and so taken as exact. Measure it again.")

    def by_row(part: Array, otherwise: Array | float) -> Array:
        bounds = np.array(np.broadcast_to(otherwise, m), dtype=float)
        bounds[rows] = part
        return bounds

    estimated = problem.replace(
        row_lower=by_row(np.where(np.isfinite(low), values, low), problem.row_lower),
        row_upper=by_row(np.where(np.isfinite(high), values, high), problem.row_upper),
    )
    dof = np.where(errors > 0, dof, np.inf)
    return estimated, BoundErrors(by_row(errors, 0), by_row(dof, np.inf), by_row(batch, 0))


def _as_row(mean: Mean, observations: Observations, stated: Array) -> Estimate:
    """The means, with `Adaptive`'s posterior; `stated` stands where nothing is measured."""
    row = Problem(np.ones(len(stated)), [0.0], stated[None])
    return mean(row, observations)


def _are_alike(summary: Summary, counts: Array) -> bool:
    squares, dof = np.ravel(np.asarray(summary.squares)), counts - 1
    if len(counts) < FEWEST_POOLED or not squares.all():
        return False
    bartlett = -dof @ np.log(squares / dof / summary.noise_variance)
    return bool(special.chdtrc(len(counts) - 1, bartlett / (1 + (1 / dof).mean() / 3)) > ALIKE)
