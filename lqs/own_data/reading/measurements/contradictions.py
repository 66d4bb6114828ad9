"""The check of measurements against the model's own coefficients and costs, which they replace."""

from collections.abc import Sequence

import numpy as np

from lqs.model import binding, names, questions
from lqs.model.cells import ratio
from lqs.model.checks import Matrix
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.own_data.reading.measurements.groups import chance_of_zero_mean, describe
from lqs.own_data.reading.options import Options

FOLD = 7.0  # "ten times as large", less what noise and a rough book value may hide
CLEAR = 4.0  # standard errors of a cell's mean
ALIKE = 0.25  # differences that scatter by less than this share of their size are one shift
FEWEST_SHIFTED = 3  # cells
LEAST_MULTIPLE, CHANCE = 1.12, 0.001  # a common ratio that matters, and the chance of a false one
CONFIRMED = questions.keep("contradictions", "if the values are right as they stand")


def ask_of_contradictions(problem: Problem, observations: Observations, options: Options) -> None:
    matrix, costs, _ = binding.split(problem, observations)
    if matrix is not None and problem.A is not None:
        _compare(matrix, problem.A, problem.labels, options)
    if costs is not None:
        _compare(costs, problem.c[None], (binding.EXTRA, problem.labels[1]), options)


def _compare(
    measured: Observations, own: Matrix, labels: Sequence[Sequence[str]], options: Options
) -> None:
    cells, stated = measured.cells, measured.cells.take(own)
    # Zeros and ones are what a model has where it has no value.
    compared = (stated != 0) & cells.spread(cells.total((stated != 0) & (abs(stated) != 1)) > 0)
    if not compared.any():
        return
    summary = measured.summarise()
    errors = np.sqrt(cells.spread(ratio(summary.row_squares, summary.row_freedom)) / summary.counts)
    rows, columns = (index[compared.ravel()] for index in cells.positions())
    differs = (abs(summary.mean - stated) > CLEAR * errors)[compared]
    mean, stated = summary.mean[compared], stated[compared]

    shifts, log_fold = (
        describe(rows, mean - stated),
        np.log(np.where(mean * stated > 0, mean / stated, 1)),
    )
    is_shifted = (shifts.n >= FEWEST_SHIFTED) & (shifts.sd < ALIKE * abs(shifts.average))
    is_shifted &= abs(shifts.average) > describe(rows, abs(stated)).average / 2
    logs = describe(rows, log_fold)
    is_multiple = abs(logs.average) > np.maximum(np.log(LEAST_MULTIPLE), 2 * logs.sd)
    faults = {
        "are all shifted by one amount from": differs & is_shifted[rows],
        "have the other sign than": differs & (mean * stated < 0),
        "are some ten times larger or smaller than": differs & (abs(log_fold) > np.log(FOLD)),
        "are all about one multiple of": (is_multiple & (chance_of_zero_mean(logs) < CHANCE))[rows],
    }
    said = np.zeros(cells.shape[0], bool)
    for fault, entries in faults.items():
        if (entries := entries & ~said[rows]).any():
            said[rows[entries]], first = True, np.argmax(entries)
            options.ask(
                "Measurements of "
                f"{names.listing(repr(labels[0][i]) for i in np.unique(rows[entries]))}",
                f"they {fault} the model's own values, which they replace: {mean[first]:.4g} "
                f"against {stated[first]:.4g} for {labels[1][columns[first]]!r}.",
                CONFIRMED,
                remedy="Or put their units in the headings, and check the form of the row.",
            )
