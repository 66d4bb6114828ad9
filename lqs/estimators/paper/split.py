"""The sample mean as Ā = T + R, with T its projection on the targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lqs.estimators.paper.projection import combine, project
from lqs.estimators.uncertainty.weights import Weight, log_chi2
from lqs.model.checks import Array, compact
from lqs.model.summary import Summary
from lqs.targets.learned import Learner


@dataclass(frozen=True, eq=False)
class Split:
    """Ā = T + R: T's coefficients, ‖R‖², and the part of ‖R‖² expected from noise.

    `learners` has the rule of each learned target, by its place in `targets`.
    """

    targets: Sequence[Array]
    coefficients: Array
    rank: int
    scatter: float
    noise: float
    learners: Mapping[int, Learner] = field(default_factory=dict)

    @classmethod
    def of(cls, summary: Summary, targets: Sequence[Array]) -> "Split":
        noise = summary.noise_variance * summary.cells.total(1 / summary.counts).sum()
        parts = project(summary.cells, targets, [summary.mean])
        if parts.spans(0):  # the paper's scalar-only case, Â = α̂·Ā
            return cls(targets, np.zeros(len(targets)), 0, parts.gram[0, 0], noise)
        return cls(targets, parts.coefficients[:, 0], parts.rank, parts.residual[0, 0], noise)

    def levelled(self, summary: Summary) -> "Split":
        """The split for a posterior. A common level left in R would add up in every a'x."""
        if any(target.flat[0] and not np.ptp(compact(target)) for target in self.targets):
            return self
        return Split.of(summary, [*self.targets, np.broadcast_to(1.0, summary.cells.layout)])

    def centre(self, summary: Summary) -> Array:
        """T itself."""
        return combine(summary.cells, 0.0, summary.mean, self.coefficients, self.targets)

    def weight(self, summary: Summary, cells: float | None = None) -> Weight:
        """α with its sampling error. `cells` is how many independent cells the data are worth."""
        share = 1.0 if cells is None else cells / summary.cells.size
        log_variance = log_chi2(max(share * (summary.cells.size - self.rank), 1))[1]
        log_variance += log_chi2(max(share * summary.row_freedom.sum(), 1))[1]
        return Weight.from_log_ratio(
            np.log(self.scatter / self.noise) + log_variance / 2, log_variance
        )
