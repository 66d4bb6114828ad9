"""The linear map from a model's rows to those of the ordinary problem that stands for it (ours)."""

from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array, Matrix
from lqs.data.norms import Norms, RowNorms, padded
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.outcome import Solved
from lqs.estimators.estimate import Estimate, Origin
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.methods.reductions.measured_sides import BoundErrors
from lqs.methods.reductions.ratios import Ratios

UPPER_SIDE = " (max)"  # ends the name of a ranged ratio's second row
NUDGE = 1e-6  # relative change of a ratio's limit, for the slope of its margin


@dataclass(frozen=True, eq=False)
class RowMap:
    """Ratios become plain rows. With measured `bounds`, a last variable carries their errors."""

    ratios: Ratios
    bounds: BoundErrors | None

    def problem(self, model: Problem, means: Matrix) -> Problem:
        origin, (names, variables), extra = self.ratios.origin, model.labels, self._extra
        return Problem(
            np.r_[model.c, [0] * extra],
            A=self._matrix(means),
            row_lower=self.ratios.lower,
            row_upper=self.ratios.upper,
            maximize=model.maximize,
            lower=np.r_[model.lower, [1] * extra],
            upper=np.r_[model.upper, [1] * extra],
            integer=np.r_[model.integer, [0] * extra],
            offset=model.offset,
            constraint_names=[*names, *(names[i] + UPPER_SIDE for i in origin[len(names) :])],
            variable_names=[*variables, *["(measured bounds)"] * extra],
            reading=model.reading,
            groups=origin if model.groups is None else model.groups[origin],
        )

    def estimate(self, estimate: Estimate) -> Estimate:
        cells = self._cells(estimate.origin, estimate.matrix.shape)
        origin = replace(estimate.origin or Origin("the model", cells, None), cells=cells)
        return estimate.mapped(self._matrix, self._standard_errors, self._posterior, origin)

    def margin_slopes(self, solved: Solved, scope: str, estimate: Estimate | None) -> Array:
        """How fast each row's margin grows with its ratio's limit. `estimate` is the model's."""
        ratios, x, slopes = self.ratios, solved.x, np.zeros(len(self.ratios.origin))
        if solved.margins is None or estimate is None or not solved.margins(x)[ratios.places].any():
            return slopes
        steps = NUDGE * np.where(ratios.limits == 0, 1, np.abs(ratios.limits))
        nudged = RowMap(replace(ratios, limits=ratios.limits + steps), None).estimate(estimate)
        plain, x = RowMap(ratios, None).estimate(estimate), x[: estimate.matrix.shape[1]]
        if isinstance(solved.margins, Norms):  # a multiple of the row's error
            before, after = (_errors_in(scope, part)(x) for part in (plain, nudged))
            growth = solved.margins(solved.x) * ratio(after - before, before)
        else:  # each coefficient moves by a multiple of its own error
            moves = sparse.coo_array(solved.margins.slopes(solved.x)[:, : len(x)])
            cells = Cells(moves.shape, (moves.row, moves.col))
            before, after = (cells.take(part.standard_errors_in(scope)) for part in (plain, nudged))
            growth = cells.total(moves.data * x[moves.col] * ratio(after - before, before))
        slopes[ratios.places] = growth[ratios.places] / steps
        return slopes

    @property
    def _extra(self) -> int:
        return int(self.bounds is not None)

    def _matrix(self, matrix: Matrix) -> Matrix:
        return padded(self.ratios.apply(matrix), self._extra)

    def _errors(self, norms: Norms, noise: Norms | None) -> RowNorms:
        return self.ratios.errors(norms, noise).padded(self._extra)

    def _of_bounds(self, errors: Array, like: Matrix) -> RowNorms:
        rows = np.flatnonzero(errors)
        places = rows, np.full(len(rows), like.shape[1] - 1)
        variance = sparse.csr_array((np.ones(len(rows)), places), like.shape)
        scale = np.pad(errors, (0, like.shape[0] - len(errors)))
        return RowNorms(scale, variance.toarray() if isinstance(like, np.ndarray) else variance)

    def _posterior(self, plain: Posterior) -> Posterior:
        noise = plain.scatter if self.ratios.correlations.any() else None
        freedom = np.where(plain.errors.uncertain_rows, plain.freedom, np.inf)
        found = replace(
            plain,
            mean=self._matrix(plain.mean),
            errors=self._errors(plain.errors, noise),
            freedom=self.ratios.fewest(freedom),
            batch=partial(self._scatter, plain),
        )
        if self.bounds is None:
            return found
        errors, batch = (
            self._of_bounds(sizes, found.mean) for sizes in (self.bounds.errors, self.bounds.batch)
        )
        freedom = self.bounds.freedom[self.ratios.origin]
        return found.plus(Posterior(found.mean, errors, freedom, batch))

    def _scatter(self, plain: Posterior) -> Norms:
        scatter = plain.scatter or plain.errors.times(0.0)
        return self._errors(scatter, scatter)

    def _standard_errors(self, errors: Matrix) -> Matrix:
        found = self._errors(RowNorms(np.ones(errors.shape[0]), errors**2), None).entrywise()
        if self.bounds is None:
            return found
        return found + self._of_bounds(self.bounds.errors, found).entrywise()

    def _cells(self, origin: Origin | None, shape: tuple[int, int]) -> Cells:
        """The entries that have an error."""
        marks: Any = sparse.csr_array(shape)
        if origin is not None:
            cells = origin.cells
            marks = sparse.csr_array((np.ones(cells.size), cells.positions()), shape)
        marks = self._errors(RowNorms(np.ones(shape[0]), marks), None).variance
        if self.bounds is not None:
            marks = marks + self._of_bounds(self.bounds.batch, marks).variance
        marks.sort_indices()
        return Cells.at(marks.shape, *marks.nonzero())


def cut(estimate: Estimate, m: int, p: int, measurements: Observations | None) -> Estimate:
    """An estimate of the ordinary problem, on the model's m rows and p variables."""
    origin = estimate.origin
    if origin is not None:
        origin = replace(origin, cells=measurements.cells) if measurements else None
    corner = methodcaller("__getitem__", np.s_[:m, :p])
    restrict = methodcaller("restrict", np.arange(m), np.arange(p))
    return estimate.mapped(corner, corner, restrict, origin)


def _errors_in(scope: str, estimate: Estimate) -> Norms:
    assert estimate.posterior is not None
    return estimate.posterior.in_scope(scope).errors
