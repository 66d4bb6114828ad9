"""`Adaptive`'s fit of some observations, made once and only as far as it is needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqs.estimators.adaptive.fit import Learnt, learn
from lqs.estimators.adaptive.held_out import HeldOutCheck, refitted_checks
from lqs.estimators.adaptive.rounds import QUICK
from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.errors import WithWarnings
from lqs.model.labels import DATE
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem
from lqs.model.reported import ReportedStatistics

# The held-out check estimates one factor, for which a part of a large table is enough (chosen).
CHECKED_CELLS, CHECKED_VALUES = 2_000, 30_000


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """It is `Adaptive`'s own, or stands in for an estimator whose posterior will not do.

    Approaches that see the same data can be handed one such fit, so that only the first waits.

    Attributes
    ----------
    targets : arrays on the cells
    keeps_outliers : whether gross errors stay in their cells' means
    is_checked : whether the posterior is checked on held-out values, which may take two more fits
    """

    observations: Observations
    targets: Sequence[Array] = ()
    keeps_outliers: bool = False
    is_checked: bool = True

    @property
    def priors(self) -> list[Array]:
        """A constant target adds nothing to the rows' levels, which are fitted anyway."""
        return [target for target in self.targets if checks.compact(target).size > 1]

    @cached_property
    def learnt(self) -> WithWarnings[Learnt | None]:
        """None where no cell was measured twice."""
        return WithWarnings.of(self._learn)

    @cached_property
    def posterior(self) -> WithWarnings[Posterior | None]:
        """Its warnings are those of the check alone."""
        return WithWarnings.of(self._checked_posterior)

    def secure(self) -> None:
        """Do now all that reads the observations, since their owner may go on to change them."""
        _ = self.learnt, self.checked_part

    def is_same(self, other: "AdaptiveFit") -> bool:
        """Whether both would fit the very same values to the same costs, in the default way."""
        ours, theirs = self.observations, other.observations
        if any(fit.priors or fit.keeps_outliers for fit in (self, other)):
            return False
        if ours.bound_to is None or theirs.bound_to is None:
            return False
        same_data = ours.raw and ours.values is theirs.values and ours.calendar == theirs.calendar
        return same_data and np.array_equal(ours.bound_to.c, theirs.bound_to.c)

    def part(self, most_rows: int, most_columns: int) -> "AdaptiveFit":
        """The fit to a copy of evenly spaced rows and columns."""
        full, (m, p) = self.observations, self.observations.cells.shape
        used = full.cells.touched()
        rows, columns = (
            positions[:: math.ceil(len(positions) / most)]
            for positions, most in zip(used, (most_rows, most_columns), strict=True)
        )
        if full.is_plain_stack:
            values = full.values[:, rows[:, None], columns]
            part = Observations(Cells(values.shape[1:]), values)
        else:
            at_rows, at_columns = full.positions()
            places = _places(rows, m)[at_rows], _places(columns, p)[at_columns]
            part = full.moved(*places, (len(rows), len(columns)))
        if full.bound_to is not None:
            part = replace(part, bound_to=Problem(full.bound_to.c[columns], np.zeros(len(rows))))
        priors = (full.cells.matrix(prior)[rows][:, columns] for prior in self.priors)
        return replace(
            self, observations=part, targets=[part.cells.take(prior) for prior in priors]
        )

    @cached_property
    def checked_part(self) -> "AdaptiveFit":
        """What the held-out check is made on, with a copy of observations that could change."""
        cells = self.observations.cells
        rows, columns = map(len, cells.touched())
        most_cells = min(CHECKED_CELLS, CHECKED_VALUES * cells.size / self.observations.size)
        if cells.size <= most_cells and self.observations.is_frozen:
            return replace(self)  # itself would make a cycle, which holds the data in memory
        # Rows go first, since leaving columns out changes what a row's fit can learn.
        most_columns = columns if cells.size < rows * columns / 2 else min(columns, 100)
        cells_a_row = cells.size / rows * most_columns / columns
        return self.part(max(math.floor(most_cells / cells_a_row), 4), most_columns)

    @cached_property
    def _parts(self) -> list["AdaptiveFit"]:
        """Where statistics stand beside a record with lots or dates, a fit of each of the two."""
        full = self.observations
        if not isinstance(full, ReportedStatistics) or full.singles is None:
            return []
        priors = [full.cells.matrix(prior) for prior in self.priors]
        parts = [
            replace(self, observations=part, targets=[*map(part.cells.take, priors)])
            for part in full.parts()
        ]
        return parts if all(part.learnt.value for part in parts) else []

    def _learn(self) -> Learnt | None:
        if not self._parts:
            return learn(self.observations, self.priors, self.keeps_outliers)
        learnt: list[Any] = [part.learnt.use() for part in self._parts]
        return replace(learnt[0], posterior=self._joined([part.posterior for part in learnt]))

    def _joined(self, posteriors: list[Any]) -> Posterior:
        """The parts have no cell in common, and so their errors are independent."""
        joined: Posterior = posteriors[0]
        for part, other in zip(self._parts[1:], posteriors[1:], strict=True):
            cells = part.observations.cells
            mean = cells.matrix(cells.take(other.mean), joined.mean)
            joined = joined.plus(other).described(mean=mean)
        return joined

    def _checked_posterior(self) -> Posterior | None:
        if self._parts:
            return self._joined([part.posterior.use() for part in self._parts])
        learnt = self.learnt.value
        if learnt is None or not (self.is_checked and self.observations.raw):
            return None if learnt is None else learnt.posterior
        if learnt.has_normal_noise and DATE not in self.observations.tags:
            return learnt.posterior  # a check could add only its own error
        checks = refitted_checks(self.checked_part.observations, self.checked_part._refit)
        return HeldOutCheck.of(checks).applied(learnt.posterior, self.observations)

    def _refit(self, kept: Observations) -> Posterior | None:
        priors = [kept.cells.take(self.observations.cells.matrix(prior)) for prior in self.priors]
        learnt = learn(kept, priors, self.keeps_outliers, QUICK)
        return None if learnt is None else learnt.posterior


def _places(chosen: Array, size: int) -> Array:
    """Where each of `size` things stands among the `chosen`; −1 for the others."""
    places = np.full(size, -1)
    places[chosen] = np.arange(len(chosen))
    return places
