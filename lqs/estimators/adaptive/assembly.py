"""The posterior, back in the model's own rows, columns and units."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lqs.estimators.adaptive import errors
from lqs.estimators.adaptive.contamination import Contamination
from lqs.estimators.adaptive.estimates import Shrunk
from lqs.estimators.adaptive.findings import warn_of_agreement
from lqs.estimators.adaptive.history import History
from lqs.estimators.adaptive.noise import Noise
from lqs.estimators.adaptive.prices import Hedonic
from lqs.estimators.adaptive.stack import Placement, Stack
from lqs.estimators.adaptive.structure import Structure
from lqs.estimators.adaptive.table import Table
from lqs.estimators.uncertainty.row_noise import RowNoise, with_borrowed_rows
from lqs.model.checks import Array
from lqs.model.norms import RowNorms
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.summary import Summary


@dataclass(frozen=True, eq=False)
class Fitted:
    stack: Stack
    noise: Noise
    table: Table
    fit: Structure
    hedonic: Hedonic | None
    shrunk: Shrunk


@dataclass(frozen=True, eq=False)
class Plain:
    """For the cells that keep their means: the variance of one value, and its `dof` by row."""

    variance: Array
    dof: Array


def plain_errors(
    observations: Observations, summary: Summary, rows: RowNoise, varying: Array
) -> Plain:
    """Such a cell has its row's noise, unless it is a steady zero."""
    all_cells = observations.cells
    if varying.all():
        return Plain(np.zeros(()), rows.freedom)
    agreeing = (
        (rows.level == 0) & (summary.row_freedom > 0) & (all_cells.total(summary.mean != 0) > 0)
    )
    if agreeing.any():
        warn_of_agreement(observations, np.flatnonzero(agreeing), bool(varying.any()))
    level, dof = with_borrowed_rows(summary, rows)
    return Plain(
        all_cells.spread(level**2) * ~(rows.steady & (summary.mean == 0)), np.maximum(dof, 1)
    )


def unshrunk(observations: Observations, summary: Summary, plain: Plain) -> Posterior:
    all_cells = observations.cells
    mean, single = (
        RowNorms(np.ones(all_cells.shape[0]), all_cells.matrix(plain.variance / n))
        for n in (summary.counts, 1)
    )
    unknown = tuple(np.flatnonzero(all_cells.total(summary.mean != 0)).tolist())
    matrix = all_cells.matrix(summary.mean, observations.known)
    return Posterior(matrix, mean, plain.dof, single, unknown_rows=unknown)


def posterior(
    observations: Observations,
    summary: Summary,
    fitted: Fitted,
    plain: Plain,
    history: History | None,
    contamination: Contamination | None,
) -> Posterior:
    stack, noise, table, fit = fitted.stack, fitted.noise, fitted.table, fitted.fit
    all_cells, cells, place = observations.cells, stack.cells, stack.placement(observations.cells)
    variance = errors.own_variance(table, fit, fitted.shrunk.alpha)
    loadings = errors.shared_loadings(table, fit, fitted.shrunk, variance)
    tails, factor = fit.weight.tails(noise.dof)
    if np.isfinite(of_prior := fitted.shrunk.dof):  # longer tails, at the same variance
        tails, factor = 1 / (1 / tails + 1 / of_prior), factor * np.sqrt(1 - 2 / of_prior)
    dof = plain.dof.copy()
    dof[stack.rows] = tails if noise.runs is None else np.minimum(tails, noise.runs.dof)
    if noise.runs is not None:
        loadings.append(errors.run_loading(stack, noise))
    if history:
        variance = variance + noise.own * history.ahead.reshape(cells.layout)
    if history and history.common:
        common = history.level(np.arange(cells.size), history.date)[2]
        loadings.append(common.reshape(cells.layout) / cells.spread(np.abs(noise.unit)))
    size = np.abs(noise.unit) * noise.widening
    single = noise.single
    if noise.patterns.size:
        single = single + cells.spread((noise.patterns**2).sum(axis=1)) * noise.sample_scale**2
    if history:
        single = single * cells.spread(history.batch)
    values = fitted.shrunk.values * cells.spread(noise.unit)
    if contamination:
        values += contamination.shift
        variance = variance + contamination.variance / cells.spread(factor * size) ** 2
        single = single + contamination.batch / cells.spread(size) ** 2
    norms = _norms(place, factor * size, variance, loadings, plain.variance / summary.counts)
    batch = partial(
        _norms, place, size, single, [] if noise.run is None else [noise.run], plain.variance
    )
    return Posterior(
        all_cells.matrix(place.put(values, summary.mean), observations.known), norms, dof, batch
    )


def _norms(
    place: Placement, size: Array, variance: Array, loadings: list[Array], rest: Array
) -> RowNorms:
    """From errors in the stack's rows' units, whose `size` is given, and variances for the rest."""
    all_cells, scale = place.all_cells, np.ones(place.all_cells.shape[0])
    scale[place.rows] = size
    if place.chosen is not None:
        rest = rest / all_cells.spread(scale**2)
    shared = tuple(all_cells.matrix(place.put(loading)) for loading in loadings)
    return RowNorms(scale, all_cells.matrix(place.put(variance, rest)), shared)
