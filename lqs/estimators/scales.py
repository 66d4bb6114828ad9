"""Whether the rows of the observations are on one scale (ours)."""

import numpy as np
from scipy import special

from lqs.data.errors import warn
from lqs.data.observations import Summary

UNEQUAL = 1.5  # beyond this, one noise level would misstate the risk of single rows
MIXED = 4.0  # beyond this, it harms the estimate too


def noise_spread(summary: Summary) -> float:
    """A 99% lower confidence bound on the ratio of the noisiest row's noise to the quietest's."""
    used = summary.row_freedom >= 2
    if used.sum() < 2 or not summary.row_squares[used].any():
        return 1.0
    freedom, which = np.unique(summary.row_freedom[used], return_inverse=True)
    squares, tail = summary.row_squares[used], 0.005 / used.sum()
    noisiest = (squares / special.chdtri(freedom, tail)[which]).max()
    quietest = (squares / special.chdtri(freedom, 1 - tail)[which]).min()
    return float(np.sqrt(noisiest / quietest)) if quietest else np.inf


def warn_if_mixed(summary: Summary, who: str, remedy: str) -> None:
    if noise_spread(summary) > MIXED:
        warn(
            f"The rows are on mixed scales: their noise levels differ more than {MIXED:g}-fold. "
            f"{who} assumes one scale and can be far off. {remedy}"
        )
