"""Whether the entries are alike, as the paper's estimator assumes (ours)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.labels import RUN, SAMPLE
from lqs.model.observations import Observations
from lqs.model.summary import Summary

UNEQUAL = 1.5  # beyond this, one noise level would misstate the risk of single rows
MIXED = 4.0  # beyond this, it harms the estimate too


def noise_spread(summary: Summary) -> float:
    """A 99% lower confidence bound on the ratio of the noisiest row's noise to the quietest's."""
    used = summary.row_freedom >= 2
    if used.sum() < 2 or not summary.row_squares[used].any():
        return 1.0
    dof, which = np.unique(summary.row_freedom[used], return_inverse=True)
    squares, tail = summary.row_squares[used], 0.005 / used.sum()
    noisiest = (squares / special.chdtri(dof, tail)[which]).max()
    quietest = (squares / special.chdtri(dof, 1 - tail)[which]).min()
    return float(np.sqrt(noisiest / quietest)) if quietest else np.inf


def warn_if_mixed(summary: Summary, who: str, remedy: str) -> None:
    if noise_spread(summary) > MIXED:
        warn(
            f"The rows are on mixed scales: their noise levels differ more than {MIXED:g}-fold. "
            f"{who} assumes one scale and can be far off. {remedy}"
        )


def has_levels(
    observations: Observations,
    summary: Summary,
    targets: Sequence[Array],
    coefficients: Array,
    scatter: float,
) -> bool:
    """Whether rows or columns keep levels of their own once the targets are fitted, by F tests."""
    cells = summary.cells
    for axis in (0, 1):
        sizes, sums = cells.total(1, axis), cells.total(summary.mean, axis)
        for coefficient, target in zip(coefficients, targets, strict=True):
            sums -= coefficient * cells.total(target, axis)
        common, groups = sums.sum() ** 2 / cells.size, int(np.count_nonzero(sizes))
        between = ratio(sums**2, sizes).sum() - common
        if not _exceeds(between, groups - 1, scatter - between - common, cells.size - groups):
            continue
        if observations.counts is not None or (RUN, SAMPLE)[axis] not in observations.pairing:
            return True
        # Correlated noise makes levels too, but those change from one replicate to the next.
        n = len(observations.values)
        replicates = np.var([cells.total(layer, axis) for layer in observations.values], 0, ddof=1)
        noise = ratio(replicates, n * sizes).sum()
        if _exceeds(between, groups - 1, noise * (n - 1), groups * (n - 1)):
            return True
    return False


def _exceeds(squares: float, dof: int, against: float, own_dof: int) -> bool:
    """Whether one mean square is above another, clearly (at 0.1%) and by enough to matter."""
    if min(dof, own_dof) < 1 or squares <= 0:
        return False
    f = (squares / dof) / (max(against, 1e-9 * squares) / own_dof)
    return bool(f > 1.2 and special.fdtrc(dof, own_dof, f) < 1e-3)
