"""Quasi-shrinkage under row- or column-correlated noise.

The paper's weights do not change, since inner products ignore transposition. What we add is the
noise covariance, and the standard errors that follow from it.
"""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from lqs.estimators.choice import Candidates
from lqs.estimators.paper.posteriors import correlated_posterior
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.estimators.paper.split import Split
from lqs.estimators.uncertainty.covariance import helmert_contrasts, regularised_covariance
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.observations import Observations, check_size
from lqs.model.summary import Summary


class _Correlated(QuasiShrinkage):
    _axis: ClassVar[int]  # the one that Σ runs along
    _covers: ClassVar[tuple[str, ...]]  # the findings that Σ accounts for

    def _uncertainty(
        self, observations: Observations, summary: Summary, split: Split
    ) -> tuple[Array | None, Candidates]:
        if not observations.raw:
            raise InputError(
                "A noise covariance needs raw replicates, and the data give only means and "
                "standard deviations. Give the single values, or use estimator=shrinkage or "
                "adaptive."
            )
        rows, columns = used = summary.cells.touched()
        iid = super()._uncertainty(observations, summary, split)[1]
        if observations.counts is not None or len(rows) * len(columns) != summary.cells.size:
            warn(
                "A noise covariance needs every measured row and column to be measured in full, "
                "equally often. The risk here is Adaptive's."
            )
            return None, replace(iid, known_objection="the measured cells are no complete block")
        size = summary.cells.shape[self._axis]
        check_size("The noise covariance", (size, size))
        draws = helmert_contrasts(observations.values, used, self._axis)
        block = regularised_covariance(draws)
        covariance = np.zeros((size, size))
        covariance[np.ix_(used[self._axis], used[self._axis])] = block
        if not split.noise or not split.scatter:
            return covariance, iid
        summary = replace(summary, mean=summary.mean.copy())
        posterior = partial(correlated_posterior, summary, split, draws, self._axis)
        return covariance, replace(iid, own=posterior, allowed=self._covers, known_objection="")


class ColumnCorrelatedShrinkage(_Correlated):
    """`QuasiShrinkage` with an m×m noise covariance, for noise Σ^½E.

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    clip : bool
        Use the positive part of α̂.
    """

    _axis = 0
    _covers = ("sample_share",)


class RowCorrelatedShrinkage(_Correlated):
    """`QuasiShrinkage` with a p×p noise covariance, for noise EΣ^½.

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    clip : bool
        Use the positive part of α̂.
    """

    _axis = 1
    _covers = ("run_share", "column_noise")
