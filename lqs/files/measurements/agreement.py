"""Measurements against the model that they are for: near misses of names, and contradictions."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from lqs.data import binding, names
from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.files.vocabulary import parse

FOLD = 7.0  # "ten times as large", less what noise and a rough book value may hide
CLEAR = 4.0  # standard errors of a cell's mean
ALIKE = 0.25  # differences that scatter by less than this share of their size are one shift
FEWEST_SHIFTED = 3  # cells


def refuse_near_misses(
    problem: Problem, measured: list[set[str]], unknown: list[dict[str, str]]
) -> None:
    """A name that is nearly one of the model's, which has no data, is surely meant to be it.

    By axis, `measured` has the model's names that were found, and `unknown` the others with their
    files.
    """
    if not any(unknown):
        return
    stated = sparse.csr_array(problem.shape) if problem.A is None else sparse.csr_array(problem.A)
    rows = np.flatnonzero(np.isin(problem.labels[0], [*measured[0]]))
    filled = np.diff(stated.indptr), np.bincount(stated[rows].indices, minlength=problem.shape[1])
    for axis, labels in enumerate(problem.labels):
        lacking = [
            (name, count)
            for name, count in zip(labels, filled[axis], strict=True)
            if name not in measured[axis]
        ]
        hints = []
        for theirs, file in list(unknown[axis].items())[
            : binding.MOST_LOOKUPS // (len(lacking) + 1)
        ]:
            bare = parse(theirs).name if axis == 0 else theirs
            for ours, count in (pair for pair in lacking if names.resembles(bare, pair[0])):
                remedy = f"--name '{theirs}={ours}'"
                if not count and "/" not in ours:
                    raise InputError(
                        f"{file}: {theirs!r} is no {binding.KINDS[axis]} of the model, and "
                        f"{ours!r} has no data. If they are the same, give {remedy}; if not, "
                        f"--name '{theirs}=unused'."
                    )
                hints += [
                    f"{file}: {theirs!r} is not used. If it is {ours!r}, give {remedy}."
                ] * bool(count)
        for hint in hints[:3]:
            warn(hint)


def warn_of_contradictions(problem: Problem, observations: Observations) -> None:
    """Where the model has values of its own, which the measurements replace."""
    matrix = binding.split(problem, observations)[0]
    if problem.A is None or matrix is None or not (stated := matrix.cells.take(problem.A)).any():
        return
    summary, cells = matrix.summarise(), matrix.cells
    errors = np.sqrt(cells.spread(ratio(summary.row_squares, summary.row_freedom)) / summary.counts)
    mean = summary.mean
    # Zeros and ones are what a model has where it has no value.
    compared = (stated != 0) & cells.spread(cells.total((stated != 0) & (abs(stated) != 1)) > 0)
    differs, fold = compared & (abs(mean - stated) > CLEAR * errors), ratio(mean, stated)
    counts = cells.total(compared)
    shift = ratio(cells.total((mean - stated) * compared), counts)
    scatter = np.sqrt(
        ratio(cells.total((mean - stated - cells.spread(shift)) ** 2 * compared), counts)
    )
    size = ratio(cells.total(abs(stated)), counts)
    is_shifted = (
        (counts >= FEWEST_SHIFTED) & (scatter < ALIKE * abs(shift)) & (abs(shift) > size / 2)
    )
    faults = {
        "are all shifted by one amount from": differs & cells.spread(is_shifted),
        "have the other sign than": differs & (fold < 0),
        "are some ten times larger or smaller than": differs
        & (fold > 0)
        & ((fold > FOLD) | (fold < 1 / FOLD)),
    }
    said = np.zeros(cells.shape[0], bool)
    for fault, found in faults.items():
        if (found := (found & ~cells.spread(said)).ravel()).any():
            rows, columns = (index[found] for index in cells.positions())
            said[rows] = True
            first = np.argmax(found)
            warn(
                f"Measurements of {_listed(problem.labels[0], rows)} {fault} the model's own "
                f"values, which they replace: {mean.flat[first]:.4g} against "
                f"{stated.flat[first]:.4g} for {problem.labels[1][columns[0]]!r}. Check their "
                "units, and the form of the row."
            )


def _listed(labels: tuple[str, ...], rows: Iterable[int] | Array) -> str:
    return names.listing(repr(labels[i]) for i in dict.fromkeys(rows))
