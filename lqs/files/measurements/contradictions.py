"""The check of measurements against the model's own coefficients, which they replace."""

import numpy as np

from lqs.data import binding, names
from lqs.data.cells import ratio
from lqs.data.errors import warn
from lqs.data.grouped import Grouped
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
    errors = np.sqrt(cells.spread(ratio(summary.row_squares, summary.row_freedom)) / summary.counts)
    # Zeros and ones are what a model has where it has no value.
    compared = (stated != 0) & cells.spread(cells.total((stated != 0) & (abs(stated) != 1)) > 0)
    rows, columns = (index[compared.ravel()] for index in cells.positions())
    differs = (abs(summary.mean - stated) > CLEAR * errors)[compared]
    mean, stated = summary.mean[compared], stated[compared]

    shifts, fold = Grouped(rows, mean - stated), mean / stated
    scatter = np.sqrt(ratio(shifts.squares, shifts.counts))
    is_shifted = (shifts.counts >= FEWEST_SHIFTED) & (scatter < ALIKE * abs(shifts.mean))
    is_shifted &= abs(shifts.mean) > Grouped(rows, abs(stated)).mean / 2
    logs = Grouped(rows, np.log(np.where(fold > 0, fold, 1)))
    is_multiple = abs(logs.mean) > np.maximum(np.log(LEAST_MULTIPLE), 2 * logs.sd)
    faults = {
        "are all shifted by one amount from": differs & is_shifted[rows],
        "have the other sign than": differs & (fold < 0),
        "are some ten times larger or smaller than": differs & (abs(logs.values) > np.log(FOLD)),
        "are all about one multiple of": (is_multiple & (logs.p_value < CHANCE))[rows],
    }
    said = np.zeros(cells.shape[0], bool)
    for fault, entries in faults.items():
        if (entries := entries & ~said[rows]).any():
            said[rows[entries]], first = True, np.argmax(entries)
            listed = names.listing(repr(problem.labels[0][i]) for i in np.unique(rows[entries]))
            warn(
                f"Measurements of {listed} {fault} the model's own values, which they replace: "
                f"{mean[first]:.4g} against {stated[first]:.4g} for "
                f"{problem.labels[1][columns[first]]!r}. Check their units, and the form of the "
                "row; --keep contradictions confirms them."
            )
