"""The plain mean."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lqs.estimators import choice
from lqs.estimators.base import Estimator, name_of
from lqs.estimators.choice import Candidates
from lqs.estimators.paper.posteriors import iid_candidates, iid_posterior
from lqs.estimators.paper.split import Split
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations, summarised
from lqs.model.posterior import Posterior, independent_errors
from lqs.model.summary import Summary
from lqs.targets.builtin import Ones


class Nominal(Estimator):
    """The sample mean, as it is.

    Its standard errors are s/√n, with s pooled within each row. They say nothing of a decision's
    risk, since an optimiser seeks out the means that err in its favour. The risk therefore comes
    from `Adaptive`'s posterior, unless ``risk_from="estimator"``. It takes no parameters.

    Examples
    --------
    >>> estimate = lqs.Nominal().fit([[[1, 5]], [[3, 3]]])
    >>> estimate.matrix, estimate.standard_errors
    (array([[2., 4.]]), array([[1., 1.]]))
    """

    takes_observations = True

    def fit(self, observations: Any) -> Estimate:
        observations, summary = summarised(observations)
        observations, cells = choice.kept(observations), summary.cells
        variance = ratio(summary.row_squares, summary.row_freedom)
        variance[summary.row_freedom == 0] = np.nan
        errors = partial(_standard_errors, cells, variance, summary.counts)
        candidates = Candidates(
            name_of(self),
            observations,
            None if np.isnan(variance[cells.uncertain_rows]).any() else partial(_own, observations),
            known_objection="an optimiser seeks out the means that err in its favour",
            substitute=_substitute(observations, summary),
        )
        return Estimate(
            cells.matrix(summary.mean, observations.known),
            alpha=1.0,
            noise_variance=summary.noise_variance,
            _lazy=candidates.lazily(errors),
        )


def _standard_errors(cells: Cells, row_variance: Array, counts: Array) -> Matrix | None:
    """None if some row has no repeated measurement: the posterior's errors then stand in."""
    errors = np.sqrt(cells.spread(row_variance) / counts) + np.zeros(cells.layout)
    return None if np.isnan(errors).any() else cells.matrix(errors)


def _own(observations: Observations) -> Posterior:
    """The textbook's: each mean has Student's t error, as if x had been chosen beforehand."""
    summary, cells = observations.summarise(), observations.cells
    variance = cells.spread(ratio(summary.row_squares, summary.row_freedom))
    errors, batch = (independent_errors(cells, variance / n) for n in (summary.counts, 1))
    return Posterior(cells.matrix(summary.mean), errors, summary.row_freedom, batch)


def _substitute(observations: Observations, summary: Summary) -> Candidates:
    """`Adaptive`'s. On a large table like the paper's, the paper's is as good and far lighter."""
    if observations.size <= choice.MOST_COPIED or np.isnan(summary.noise_variance):
        return Candidates("nominal", observations)
    split = Split.of(summary, [Ones().values_on(observations)])
    candidates = iid_candidates("quasi shrinkage", observations, summary, split)
    if observations.is_frozen:
        return candidates
    posterior = partial(_unless_edited, observations, summary, zlib.crc32(summary.mean.data), split)
    return replace(candidates, own=posterior)


def _unless_edited(
    observations: Observations, summary: Summary, checksum: int, split: Split
) -> Posterior:
    """The mean is the estimate's own matrix, which is too large to copy, and may be edited."""
    if zlib.crc32(summary.mean.data) != checksum:
        summary = observations.summarise()
    if zlib.crc32(summary.mean.data) != checksum:
        raise InputError(
            "Both the estimate and its observations were changed in place, so its risk is lost. "
            "Read `posterior` first, or edit copies."
        )
    return iid_posterior(summary, split)
