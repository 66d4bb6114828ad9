"""Fitting observations to the problem that they measure."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem

KINDS = ("constraint", "variable")


def bind(problem: Problem, data: Any) -> Observations | None:
    """The observations in the problem's order, without its exact entries; None if none remain."""
    if data is None:
        if problem.A is None:
            raise InputError("The problem has no coefficients. Give observations of them, or A.")
        return None
    if isinstance(data, Observations) and data.bound_to is problem:
        return data
    observations = match(problem, Observations.of(data))
    cells = observations.cells
    if problem.exact is not None:
        rows, columns, values = observations.entries()
        kept = ~problem.is_exact(rows, columns)
        if not kept.any():
            return None
        observations = Observations.from_cells(rows[kept], columns[kept], values[kept], cells.shape)
    if problem.A is None and cells.index is not None and not isinstance(data, Observations):
        check_coverage(problem, observations)
    return replace(
        observations,
        known=problem.A,
        bound_to=problem,
        constraint_names=problem.constraint_names or observations.constraint_names,
        variable_names=problem.variable_names or observations.variable_names,
    )


def match(problem: Problem, observations: Observations) -> Observations:
    """Reorder by name where both sides have names, and report what the model does not use."""
    given = observations.constraint_names, observations.variable_names
    wanted = problem.constraint_names, problem.variable_names
    by_name = [bool(ours and theirs) for ours, theirs in zip(given, wanted, strict=True)]
    for axis, kind in enumerate(KINDS):
        if not by_name[axis] and observations.cells.shape[axis] != problem.shape[axis]:
            raise InputError(
                f"The observations have {observations.cells.shape[axis]} {kind}s but the model has "
                f"{problem.shape[axis]}. Give matrices of shape {problem.shape}, or name the "
                f"{kind}s on both sides."
            )
    if all(not by_name[axis] or given[axis] == wanted[axis] for axis in (0, 1)):
        return observations
    *index, values = observations.entries()
    for axis, kind in enumerate(KINDS):
        if by_name[axis]:
            index[axis] = _placed(kind, given[axis] or (), wanted[axis] or (), index[axis])
    used = (index[0] >= 0) & (index[1] >= 0)
    return Observations.from_cells(
        index[0][used], index[1][used], values[used], problem.shape, *wanted
    )


def _placed(kind: str, given: tuple[str, ...], wanted: tuple[str, ...], index: Array) -> Array:
    found = names.positions(given, wanted)
    counts = np.bincount(index, minlength=len(given))
    unused = np.flatnonzero((found < 0) & (counts > 0))
    # Rarest first: a typing slip has fewer measurements than a name that is simply not needed.
    unused = unused[np.argsort(counts[unused], kind="stable")]
    looked_up = max(5, 100_000 // len(wanted))
    hints = {i: names.suggestion(given[i], wanted) for i in unused[:looked_up]}
    shown = (
        repr(given[i]) + hints.get(i, "") for i in sorted(unused, key=lambda i: not hints.get(i))
    )
    if counts[unused].sum() == len(index):
        raise InputError(
            f"No measured {kind} is in the model. Measured: {names.listing(shown, 3)}. In the "
            f"model: {names.listing(map(repr, wanted), 3)}. Are rows and columns swapped?"
        )
    if len(unused):
        warn(
            f"{counts[unused].sum():,} measurement(s) are not used, as the model has no {kind} "
            f"{names.listing(shown)}."
        )
    return found[index]


def check_coverage(problem: Problem, observations: Observations | None) -> None:
    """Refuse rows and columns with no coefficient at all; warn of blanks in measured rows."""
    if isinstance(problem.A, np.ndarray) or (observations and observations.cells.index is None):
        return
    given = sparse.csr_array(problem.shape) if problem.A is None else problem.A.copy()
    given.data[:] = 1  # a stored zero was stated, unlike a blank
    measured = np.zeros(problem.shape[0], dtype=bool)
    if observations:
        index = observations.cells.positions()
        measured[index[0]] = True
        given = given + sparse.csr_array((np.ones(len(index[0])), index), shape=problem.shape)
    filled = np.diff(given.indptr), np.bincount(given.indices, minlength=problem.shape[1])
    for kind, count, labels in zip(KINDS, filled, problem.labels, strict=True):
        if not count.all():
            empty = names.listing(repr(labels[i]) for i in np.flatnonzero(count == 0))
            raise InputError(
                f"No coefficient at all for {kind} {empty}. Give measurements under exactly that "
                "name, state its coefficients in the model, or remove it."
            )
    blanks = (problem.shape[1] - filled[0]) * measured
    if blanks.any():
        row = int(np.flatnonzero(blanks)[0])
        column = np.setdiff1d(np.arange(problem.shape[1]), given[[row]].indices)[0]
        warn(
            f"{blanks.sum():,} cell(s) in measured rows are blank and unmeasured, and count as 0, "
            f"such as ({problem.labels[0][row]!r}, {problem.labels[1][column]!r}). If they are "
            "not 0, measure them or state them in the model."
        )
