"""The estimator for real data (ours)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from lqs.data.cells import ratio
from lqs.data.observations import require_replicates, summarised
from lqs.estimators import rowwise
from lqs.estimators.base import Estimator
from lqs.estimators.estimate import Estimate
from lqs.estimators.shrinkage import checked_targets
from lqs.targets.base import TargetMatrix


class Adaptive(Estimator):
    """Shrinks each row towards its own level, the other rows' profile and any further targets.

    The result does not depend on the units of any row. Cells may have different numbers of
    observations. Cells whose repeated values all agree, such as structural zeros, are left alone,
    and so are rows with too few uncertain entries to learn from.

    The estimate's `alpha` is the mean weight on a cell's own mean. Its `diagnostics` hold that
    weight by row (``row_alpha``) and each row's noise standard deviation (``row_noise``).

    Parameters
    ----------
    targets : sequence of TargetMatrix
        Prior matrices, each fitted with its own factor in each row.
    """

    takes_observations = True

    def __init__(self, targets: Sequence[TargetMatrix] = ()) -> None:
        self.targets = checked_targets(targets)

    def fit(self, observations: Any) -> Estimate:
        observations, summary = summarised(observations, cell_squares=True)
        cells = observations.cells
        require_replicates(summary, "Adaptive")
        found = rowwise.fit(summary, [target.values_on(observations) for target in self.targets])
        row_alpha = 1 - ratio(cells.total(1 - found.alpha), cells.total(1))
        return Estimate(
            cells.matrix(found.values, observations.known),
            alpha=float(found.alpha.mean()),
            noise_variance=summary.noise_variance,
            diagnostics={"row_alpha": row_alpha, "row_noise": found.noise.level},
            posterior=partial(rowwise.posterior, summary, (), found),
        )
