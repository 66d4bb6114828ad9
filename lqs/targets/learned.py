"""Targets that are learned from the sample means (ours)."""

import copy
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from lqs.model import checks
from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix
from lqs.model.component import seed_generators
from lqs.model.errors import InputError
from lqs.model.observations import Observations, check_size
from lqs.model.summary import Summary
from lqs.targets.base import TargetContext, TargetMatrix, on_cells


class LearnedTarget(TargetMatrix):
    """A target that is computed from the sample means. A subclass writes `learn` (ours).

    Such a target follows some of the noise, for which the paper's weights do not allow. The paper's
    estimators therefore weigh it by Stein's unbiased risk estimate, and call `learn` a few more
    times, on slightly moved means, to see how closely it follows them.

    It is no independent prior. `Adaptive` leaves it out, with a warning, and a decision's risk
    comes from `Adaptive`'s posterior without it.

    Examples
    --------
    >>> class RowMeans(lqs.LearnedTarget):
    ...     def learn(self, means, context):
    ...         return np.broadcast_to(means.mean(axis=1, keepdims=True), context.shape)
    >>> rng = np.random.default_rng(0)
    >>> observations = rng.normal(np.arange(20.0)[:, None], 1, (3, 20, 50))
    >>> round(lqs.QuasiShrinkage(RowMeans()).fit(observations).betas[0].item())
    1
    """

    @abstractmethod
    def learn(self, means: Array, context: TargetContext) -> Matrix:
        """An m×p matrix, from the m×p sample means.

        An entry without measurements holds the average of its row's means, or 0 if the row has
        none. ``context.cells`` says which entries are measured.
        """

    def build(self, context: TargetContext) -> Matrix:
        raise InputError(
            f"{type(self).__name__} is learned from data. Call `learn` with the means."
        )

    def values_on(self, observations: Observations) -> Array:
        return Learner.of(self, observations, observations.summarise()).values()


@dataclass(frozen=True, eq=False)
class Learner:
    """A learned target U as a function of the means Ā. Arrays are on the measured cells."""

    target: LearnedTarget
    context: TargetContext
    summary: Summary
    seed: int

    @classmethod
    def of(cls, target: LearnedTarget, observations: Observations, summary: Summary) -> "Learner":
        cells = summary.cells
        check_size("The means for a learned target", cells.shape)
        errors = standard_errors(summary)
        by_row = np.sqrt(ratio(cells.dot(errors, errors), cells.total(1)))
        context = replace(TargetContext.of(observations), standard_errors=by_row[:, None])
        return cls(target, context, summary, seed=int(target.rng.integers(2**63)))

    def values(self, means: Array | None = None) -> Array:
        """U at these means; by default, at the sample's."""
        means, cells = self.summary.mean if means is None else means, self.summary.cells
        row_averages = ratio(cells.total(means), cells.total(1))
        filled = np.repeat(row_averages[:, None], cells.shape[1], axis=1)
        filled[cells.positions()] = means.ravel()
        target = copy.copy(self.target)
        seed_generators(target, self.seed)  # a random rule must be the same rule in every probe
        return np.array(on_cells(target, target.learn(filled, self.context), cells))


def standard_errors(summary: Summary) -> Array:
    """Of each mean, from its row's noise; from the pooled noise in a row that shows none."""
    variance = ratio(summary.row_squares, summary.row_freedom)
    variance[summary.row_freedom == 0] = np.nan_to_num(summary.noise_variance)
    cells = summary.cells
    return np.broadcast_to(np.sqrt(cells.spread(variance) / summary.counts), cells.layout)


class RowColumn(LearnedTarget):
    """The additive fit of a two-way table: row mean + column mean − grand mean (ours)."""

    def learn(self, means: Array, context: TargetContext) -> Matrix:
        row_means = means.mean(axis=1, keepdims=True)
        if context.cells is None or context.cells.index is None:
            return row_means + (means - row_means).mean(axis=0)
        measured_in_column = context.cells.total(1, axis=1)
        return row_means + ratio((means - row_means).sum(axis=0), measured_in_column)


class LowRank(LearnedTarget):
    """Each row's mean, plus the leading singular components of the deviations from it (ours).

    Rows are first divided by their standard errors. By default the components kept are those above
    the optimal hard threshold of Gavish and Donoho (2014).

    Parameters
    ----------
    rank : int, optional
        The number of components.
    """

    def __init__(self, rank: int | None = None) -> None:
        self.rank = None if rank is None else checks.integer("rank", rank, 0)

    def learn(self, means: Array, context: TargetContext) -> Matrix:
        row_means = means.mean(axis=1, keepdims=True)
        unit = np.ones(1) if context.standard_errors is None else context.standard_errors
        left, sizes, right = np.linalg.svd(ratio(means - row_means, unit), full_matrices=False)
        rank = self.rank
        if rank is None:
            measured = context.cells.touched() if context.cells else map(range, context.shape)
            rank = int(np.sum(sizes > _hard_threshold(*sorted(map(len, measured)))))
        return row_means + unit * ((left[:, :rank] * sizes[:rank]) @ right[:rank])


def _hard_threshold(short_side: int, long_side: int) -> float:
    """For the singular values of a matrix whose noise has unit variance: λ(β)·√n."""
    beta = short_side / long_side
    squared = 2 * (beta + 1) + 8 * beta / (beta + 1 + np.sqrt(beta**2 + 14 * beta + 1))
    return float(np.sqrt(squared * long_side))
