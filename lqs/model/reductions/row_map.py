"""From the contents to the rows of the ordinary problem that stands for a model (ours)."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import methodcaller

import numpy as np
from scipy import sparse

from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.content_map import ContentMap
from lqs.model.decisions.outcome import Solved
from lqs.model.estimate import Estimate, Origin
from lqs.model.norms import Norms, RowNorms
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem, convex_arguments
from lqs.model.reductions.linked import mapped_posterior
from lqs.model.reductions.measured_sides import BoundErrors
from lqs.model.reductions.ratios import Ratios, noise_correlations

UPPER_SIDE = " (max)"  # ends the name of a ranged ratio's second row
BOUNDS_VARIABLE = "(measured bounds)"
NUDGE = 1e-6  # relative change of a ratio's limit, for the slope of its margin


@dataclass(frozen=True, eq=False)
class RowMap:
    """The model's links, and then its ratios, are one linear map of the contents.

    With measured `bounds`, a last variable carries their errors.

    Attributes
    ----------
    links : to the model's own rows
    measurements : those of the contents, which show how two properties err together
    """

    links: ContentMap
    ratios: Ratios
    bounds: BoundErrors | None
    measurements: Observations | None

    @cached_property
    def content_map(self) -> ContentMap:
        p, rows = self.links.shape[1], len(self.ratios.origin)
        shape = rows, p if self.bounds is None else p + 1
        grown = self.links.with_combinations(self.ratios.weights(), shape)
        return with_correlations(grown, self.measurements)

    def problem(self, model: Problem, means: Matrix) -> Problem:
        """On these means of the contents."""
        origin, (names, variables) = self.ratios.origin, model.labels
        added = [] if self.bounds is None else [BOUNDS_VARIABLE]
        zeros, ones = np.zeros(len(added)), np.ones(len(added))
        return Problem(
            np.r_[model.c, zeros],
            A=self.content_map.matrix(means),
            row_lower=self.ratios.lower,
            row_upper=self.ratios.upper,
            maximize=model.maximize,
            lower=np.r_[model.lower, ones],
            upper=np.r_[model.upper, ones],
            integer=np.r_[model.integer, zeros],
            offset=model.offset,
            constraint_names=[*names, *(names[i] + UPPER_SIDE for i in origin[len(names) :])],
            variable_names=[*variables, *added],
            confidences=model.confidences,
            penalties=model.penalties,
            units=model.units,
            groups=origin if model.groups is None else model.groups[origin],
            **convex_arguments(model),
        )

    def estimate(self, contents: Estimate) -> Estimate:
        none = np.zeros(0, np.intp)
        origin = contents.origin or Origin(
            "the model", Cells(contents.matrix.shape, (none, none)), None
        )
        origin = replace(
            origin,
            cells=self.cells(origin.cells),
            contents=contents,
            content_map=self.content_map,
            denominators=self.ratios.placed(self.ratios.denominators),
        )
        return contents.mapped(
            self.content_map.matrix, self._standard_errors, self._posterior, origin
        )

    def cells(self, uncertain: Cells) -> Cells:
        """The entries that have an error, if these contents do."""
        cells = self.content_map.cells(uncertain)
        if self.bounds is None:
            return cells
        (m, p), rows = cells.shape, np.flatnonzero(self.bounds.batch)
        flat = np.union1d(np.ravel_multi_index(cells.positions(), (m, p)), rows * p + p - 1)
        return Cells.at(cells.shape, *np.divmod(flat, p))

    def margin_slopes(self, solved: Solved, scope: str) -> Array:
        """How fast each row's margin grows with its ratio's limit."""
        ratios, x, slopes = self.ratios, solved.x, np.zeros(len(self.ratios.origin))
        if solved.margins is None or not solved.margins(x)[ratios.places].any():
            return slopes
        steps = NUDGE * np.where(ratios.limits == 0, 1, np.abs(ratios.limits))
        nudged = replace(self, ratios=replace(ratios, limits=ratios.limits + steps))
        growth = np.zeros(len(slopes))
        if isinstance(solved.margins, Norms):  # a multiple of the row's error
            before, after = (rows.estimate(solved.estimate.contents) for rows in (self, nudged))
            low, high = (_errors_in(scope, estimate)(x) for estimate in (before, after))
            growth = solved.margins(x) * ratio(high - low, low)
        elif ratios.limits.all():  # with a limit of zero, a denominator has no exposure to grow
            growth = solved.margins.exposed_by(nudged.content_map.exposures)(x) - solved.margins(x)
        slopes[ratios.places] = growth[ratios.places] / steps
        return slopes

    def _posterior(self, of_contents: Posterior) -> Posterior:
        posterior = mapped_posterior(self.content_map, of_contents)
        if self.bounds is None:
            return posterior
        errors = self._of_bounds(self.bounds.errors, posterior.mean)
        batch = self._of_bounds(self.bounds.batch, posterior.mean)
        dof = self.bounds.dof[self.ratios.origin]
        return posterior.plus(Posterior(posterior.mean, errors, dof, batch))

    def _standard_errors(self, of_contents: Matrix) -> Matrix:
        independent = RowNorms(np.ones(of_contents.shape[0]), of_contents**2)
        errors = self.content_map.errors(independent).entrywise()
        if self.bounds is None:
            return errors
        return errors + self._of_bounds(self.bounds.errors, errors).entrywise()

    def _of_bounds(self, errors: Array, like: Matrix) -> RowNorms:
        rows = np.flatnonzero(errors)
        places = rows, np.full(len(rows), like.shape[1] - 1)
        variance = sparse.csr_array((np.ones(len(rows)), places), like.shape)
        scale = np.pad(errors, (0, like.shape[0] - len(errors)))
        return RowNorms(scale, variance.toarray() if isinstance(like, np.ndarray) else variance)


def with_correlations(content_map: ContentMap, measurements: Observations | None) -> ContentMap:
    first, second = (content_map.terms.property[index].tolist() for index in content_map.pairs)
    pairs = sorted({*zip(first, second, strict=True)})
    correlations = noise_correlations(measurements, pairs)
    return replace(content_map, correlations=dict(zip(pairs, correlations, strict=True)))


def cut(estimate: Estimate, links: ContentMap) -> Estimate:
    """An estimate of the ordinary problem, on the model's own rows and variables."""
    (m, p), origin, of_contents = links.shape, estimate.origin, estimate.contents.origin
    if origin is not None:
        origin = of_contents and replace(origin, cells=links.cells(of_contents.cells))
    corner = methodcaller("__getitem__", np.s_[:m, :p])
    restrict = methodcaller("restrict", np.arange(m), np.arange(p))
    return estimate.mapped(corner, corner, restrict, origin)


def _errors_in(scope: str, estimate: Estimate) -> Norms:
    assert estimate.posterior is not None
    return estimate.posterior.in_scope(scope).errors
