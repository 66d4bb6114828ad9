"""The check for one material's assays that were copied into several coefficients."""

import numpy as np
from scipy import special

from lqs.model.cells import ratio
from lqs.model.labels import groups
from lqs.model.observations import Observations
from lqs.own_data.reading.measurements.copies import ARE_MEASUREMENTS
from lqs.own_data.reading.measurements.groups import rounded_points, rounding_step
from lqs.own_data.reading.options import Options

MOST_VALUES = 5_000_000  # with more, the data are no laboratory's, and sorting them is slow
DIGITS = 10  # to which sums of the same values agree, in whatever order they were added
RARE = 0.01  # of the cells that have a twin: as many as chance may be expected to give


def ask_of_copied_cells(observations: Observations, options: Options) -> None:
    """Such copies would count as independent, and make the risk look far too low."""
    if observations.size > MOST_VALUES:
        return
    summary, cells = observations.summarise(cell_squares=True), observations.cells
    assert summary.squares is not None
    counts = np.broadcast_to(summary.counts, cells.layout).ravel()
    mean, sd = summary.mean.ravel(), np.sqrt(ratio(np.ravel(summary.squares), counts - 1))
    varies = sd > 10.0**-DIGITS * np.abs(mean)
    alike = groups(counts, _rounded(mean), _rounded(sd))
    has_twin = varies & (np.bincount(alike)[alike] > 1)
    if not has_twin.any():
        return
    each = np.arange(cells.size)
    if observations.raw:
        steps = rounding_step(np.repeat(each, counts), observations.entries()[2])
        points = rounded_points(sd, steps)
        # The chance that a cell like this one has the same values, in any order.
        log_chance = special.gammaln(counts + 1) - counts * np.log(points)
    else:
        points = sd / [rounding_step(each, statistic) for statistic in (mean, sd)]
        log_chance = -np.log(np.maximum(points, 1)).sum(axis=0)
    expected = np.minimum(varies.sum() * np.exp(log_chance[varies].clip(max=0)), 1).sum()
    is_everywhere = (
        has_twin.sum() == varies.sum() > 3 and np.bincount(alike)[alike[varies]].min() > 2
    )
    if expected < RARE * has_twin.sum() or (is_everywhere and len({*alike[varies]}) > 2):
        first, second = np.flatnonzero(alike == alike[has_twin][0])[:2]
        (rows, columns), (constraints, variables) = cells.positions(), observations.labels
        pair = [f"({constraints[rows[k]]!r}, {variables[columns[k]]!r})" for k in (first, second)]
        options.ask(
            f"Measurements of {' and '.join(pair)}",
            f"they have the very same values, as {has_twin.sum():,} coefficients do. Copies that "
            "count as independent make the risk look far too low.",
            ARE_MEASUREMENTS,
            remedy="Or give each material's values once, with --links.",
        )


def _rounded(values: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    return np.ldexp(fraction.round(DIGITS), exponent)
