"""The check of measurements against the model's own coefficients, which they replace."""

import numpy as np
from scipy import special

from lqs.data import binding, names
from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem

FOLD = 7.0  # "ten times as large", less what noise and a rough book value may hide
CLEAR = 4.0  # standard errors of a cell's mean
ALIKE = 0.25  # differences that scatter by less than this share of their size are one shift
FEWEST_SHIFTED = 3  # cells
LEAST_MULTIPLE, CHANCE = 1.05, 0.003  # a common ratio that matters, and the chance of a false one


def warn_of_contradictions(problem: Problem, observations: Observations) -> None:
    matrix = binding.split(problem, observations)[0]
    if problem.A is None or matrix is None or not (stated := matrix.cells.take(problem.A)).any():
        return
    summary, cells = matrix.summarise(), matrix.cells
    mean, fold = summary.mean, ratio(summary.mean, stated)
    errors = np.sqrt(cells.spread(ratio(summary.row_squares, summary.row_freedom)) / summary.counts)
    # Zeros and ones are what a model has where it has no value.
    compared = (stated != 0) & cells.spread(cells.total((stated != 0) & (abs(stated) != 1)) > 0)
    differs = compared & (abs(mean - stated) > CLEAR * errors)

    count, shift, scatter = _by_row(cells, mean - stated, compared)
    is_large = abs(shift) > ratio(cells.total(abs(stated)), count) / 2
    is_shifted = (count >= FEWEST_SHIFTED) & (scatter < ALIKE * abs(shift)) & is_large

    count, log_fold, scatter = _by_row(cells, np.log(np.where(fold > 0, fold, 1)), compared)
    t = abs(log_fold) * np.sqrt(np.maximum(count - 1, 0)) / np.maximum(scatter, 1e-12)
    is_multiple = abs(log_fold) > np.maximum(np.log(LEAST_MULTIPLE), 2 * scatter)
    is_multiple &= 2 * special.stdtr(np.maximum(count - 1, 1), -t) < CHANCE

    faults = {
        "are all shifted by one amount from": differs & cells.spread(is_shifted),
        "have the other sign than": differs & (fold < 0),
        "are some ten times larger or smaller than": differs
        & (fold > 0)
        & ((fold > FOLD) | (fold < 1 / FOLD)),
        "are all about one multiple of": compared & cells.spread(is_multiple),
    }
    said = np.zeros(cells.shape[0], bool)
    for fault, entries in faults.items():
        if (entries := (entries & ~cells.spread(said)).ravel()).any():
            rows, columns = (index[entries] for index in cells.positions())
            said[rows], first = True, np.argmax(entries)
            listed = names.listing(repr(problem.labels[0][i]) for i in np.unique(rows))
            warn(
                f"Measurements of {listed} {fault} the model's own values, which they replace: "
                f"{mean.flat[first]:.4g} against {stated.flat[first]:.4g} for "
                f"{problem.labels[1][columns[0]]!r}. Check their units, and the form of the row; "
                "--keep contradictions confirms them."
            )


def _by_row(cells: Cells, values: Array, used: Array) -> tuple[Array, Array, Array]:
    """The count, the mean and the root mean square deviation of the `used` values."""
    count = cells.total(used)
    mean = ratio(cells.total(values * used), count)
    return (
        count,
        mean,
        np.sqrt(ratio(cells.total((values - cells.spread(mean)) ** 2 * used), count)),
    )
