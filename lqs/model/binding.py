"""Fitting observations to the problem that they measure."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model import names, ratio_names
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.observations import Observations
from lqs.model.problem import Problem, limited_rows

CONSTANTS = ("ONE_VAR_CONSTANT", "Constant")  # hold the objective's, for Pyomo and Gurobi
KINDS = ("constraint", "variable")
# Measurements under these names, which come after the model's own, are of c and of the bounds.
EXTRA = ("objective", "rhs")
GOALS = ("minimize", "minimise", "maximize", "maximise")
INDEXED = re.compile(r"(?P<prefix>\w+?)([(\[](?P<bracketed>[^()\[\]]+)[)\]]|_(?P<suffix>\w+))")
WORD = r"[^\W\d_]{3}"  # three letters; a shorter index could be any label in a table
MOST_LOOKUPS = 100_000  # comparisons of names, in the search for what a slip meant


def bind(problem: Problem, data: Any) -> Observations | None:
    """The observations in the problem's order, without its exact entries; None if none remain.

    Parameters
    ----------
    problem : Problem
    data : (n, m, p) array, Observations or None
        Matched by name where both sides have names, and otherwise by position. With links, they
        are of the table of contents.
    """
    problem = problem.contents
    if isinstance(data, Observations) and data.bound_to is problem:
        return data
    observations = None if data is None else split(problem, data)[0]
    if observations is None:
        if problem.A is None:
            raise InputError("The problem has no coefficients. Give observations of them, or A.")
        return None
    cells = observations.cells
    if problem.exact is not None:
        rows, columns = observations.positions()
        kept = ~problem.is_exact(rows, columns)
        if not kept.any():
            return None
        observations = observations.moved(np.where(kept, rows, -1), columns, cells.shape)
    if problem.A is None and cells.index is not None and not isinstance(data, Observations):
        require_coefficients(problem, observations)
        warn("Cells that are never measured count as 0. If they are not, give the model's A.")
    return replace(
        observations.canonical(),
        known=problem.A,
        bound_to=problem,
        constraint_names=problem.constraint_names or observations.constraint_names,
        variable_names=problem.variable_names or observations.variable_names,
    )


def split(problem: Problem, data: Any) -> tuple[Observations | None, ...]:
    """The measurements of the matrix, of the costs, and of the bounds; the last two as one row."""
    matched, (m, p) = match(problem, Observations.of(data)), problem.shape
    if matched.cells.shape == (m, p):
        return matched, None, None
    rows, columns = matched.positions()
    parts = (
        ((rows < m) & (columns < p), rows, columns, (m, p), problem.labels),
        ((rows == m) & (columns < p), 0, columns, (1, p), (EXTRA[:1], problem.labels[1])),
        ((rows < m) & (columns == p), 0, rows, (1, m), (EXTRA[1:], problem.labels[0])),
    )
    return tuple(
        matched.moved(np.where(is_in_part, i, -1), j, shape).named(*labels)
        if is_in_part.any()
        else None
        for is_in_part, i, j, shape, labels in parts
    )


def match(problem: Problem, observations: Observations) -> Observations:
    """Reorder by name where both sides have names, and report what the model does not use.

    If costs or bounds are measured, the result has one more row and column; see `EXTRA`.
    """
    given = observations.constraint_names, observations.variable_names
    wanted = problem.constraint_names, problem.variable_names
    extended = extended_labels(problem)
    if given == extended:
        return observations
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
    index = list(observations.positions())
    for axis in (axis for axis in (0, 1) if by_name[axis]):
        index[axis] = _placed(problem, axis, given[axis] or (), index[axis])
    extra = index[0] == problem.shape[0], index[1] == problem.shape[1]
    used = (index[0] >= 0) & (index[1] >= 0) & ~(extra[0] & extra[1])
    if not used.any():
        raise InputError("No measurement has both its constraint and its variable in the model.")
    rows = np.where(used, index[0], -1)
    if (used & (extra[0] | extra[1])).any():
        return observations.moved(rows, index[1], (len(extended[0]), len(extended[1]))).named(
            *extended
        )
    return observations.moved(rows, index[1], problem.shape).named(*wanted)


def extended_labels(problem: Problem) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return (*problem.labels[0], EXTRA[0]), (*problem.labels[1], EXTRA[1])


def lookup(problem: Problem, axis: int) -> Callable[[str], int]:
    """Where a name stands among the model's; just after them for `EXTRA`; or else −1."""
    model_names = problem.labels[axis]
    find = names.finder(model_names)
    extra = [EXTRA[axis]] + ([*GOALS, *filter(None, [problem.objective_name])] if axis == 0 else [])
    others = dict.fromkeys(extra, len(model_names))
    others |= {alias: find(meant) for alias, meant in problem.aliases.items() if find(meant) >= 0}
    others = (
        _by_index({name: at for at, name in enumerate(model_names)} | others, len(model_names))
        | others
    )
    find_other, other_places = names.finder(list(others)), [*others.values(), -1]
    return lambda name: at if (at := find(name)) >= 0 else other_places[find_other(name)]


def _by_index(named: dict[str, int], count: int) -> dict[str, int]:
    """Modelling tools write x(maize), x[maize] or x_maize. Each index that names just one place.

    An underscore counts only after a prefix that most of the `count` names have.
    """
    indexed = [(parts, at) for name, at in named.items() if (parts := INDEXED.fullmatch(name))]
    prefixes = Counter(parts["prefix"] for parts, _ in indexed)
    places: dict[str, int] = {}
    for parts, at in indexed:
        is_family = prefixes[parts["prefix"]] > max(1, count / 2)
        if index := parts["bracketed"] or (parts["suffix"] if is_family else ""):
            places[index] = at if places.get(index, at) == at else -1
    return {index: at for index, at in places.items() if at >= 0 and re.search(WORD, index)}


def places(problem: Problem, axis: int, given: Sequence[str]) -> Array:
    return np.array([*map(lookup(problem, axis), given)], dtype=np.intp)


def _placed(problem: Problem, axis: int, given: tuple[str, ...], index: Array) -> Array:
    in_model, counts = places(problem, axis, given), np.bincount(index, minlength=len(given))
    unused = {given[i]: int(counts[i]) for i in np.flatnonzero((in_model < 0) & (counts > 0))}
    report_unknown(problem, axis, unused, nothing_else=sum(unused.values()) == len(index))
    return in_model[index]


def report_unknown(problem: Problem, axis: int, counts: dict[str, int], nothing_else: bool) -> None:
    """Of measurements, counted by name, whose constraint or variable the model lacks."""
    kind, wanted = KINDS[axis], problem.labels[axis]
    # Rarest first: a typing slip has fewer measurements than a name that is simply not needed.
    unknown = sorted(counts, key=lambda name: (counts[name], name))
    looked_up = unknown[: max(5, MOST_LOOKUPS // len(wanted))]
    hints = {name: names.suggestion(name, wanted) for name in looked_up}
    shown = [
        repr(name) + hints.get(name, "")
        for name in sorted(unknown, key=lambda name: not hints.get(name))
    ]
    if unknown and nothing_else:
        raise InputError(
            f"No measured {kind} is in the model. Measured: {names.listing(shown, 3)}. In the "
            f"model: {names.listing(map(repr, wanted), 3)}. Are rows and columns swapped? To match "
            "names, give --name 'THEIRS=OURS'; if one material serves several variables, --links."
        )
    if unknown:
        warn(
            f"{sum(counts.values()):,} measurement(s) are not used, as the model has no {kind} "
            f"{names.listing(shown)}."
        )


def ratio_rows(
    problem: Problem, observations: Observations | None
) -> dict[int, tuple[ratio_names.Sum, ratio_names.Sum]]:
    """The rows that are ratios, as neither the model nor these observations give their entries."""
    measured = None if observations is None else observations.cells.uncertain_rows
    return ratio_names.ratio_rows(problem, measured)


def given_cells(problem: Problem, observations: Observations | None) -> sparse.csr_array | None:
    """The entries that are stated or measured; None if all are. A stored zero was stated."""
    if isinstance(problem.A, np.ndarray) or (observations and observations.cells.index is None):
        return None
    given = sparse.csr_array(problem.shape) if problem.A is None else problem.A.copy()
    given.data[:] = 1
    if observations:
        index = observations.cells.positions()
        given = given + sparse.csr_array((np.ones(len(index[0])), index), shape=problem.shape)
    return given


def require_coefficients(problem: Problem, observations: Observations | None) -> None:
    """Refuse a variable, or a constraint that matters, with no coefficient at all."""
    if (given := given_cells(problem, observations)) is None:
        return
    ratios, is_needed = ratio_rows(problem, observations), limited_rows(problem)
    is_needed[[part for sides in ratios.values() for side in sides for part in side]] = True
    is_needed[[*ratios]] = False
    is_constant = np.isin(problem.labels[1], CONSTANTS) & (problem.lower == problem.upper)
    are_empty = (
        is_needed & (np.diff(given.indptr) == 0),
        ~is_constant & (np.bincount(given.indices, minlength=problem.shape[1]) == 0),
    )
    for kind, is_empty, labels in zip(KINDS, are_empty, problem.labels, strict=True):
        if empty := names.listing(repr(labels[i]) for i in np.flatnonzero(is_empty)):
            raise InputError(
                f"No coefficient at all for {kind} {empty}. Give measurements under exactly that "
                "name, state its coefficients in the model, or remove it."
                + (" A ratio needs its parts as rows of the model." if "/" in empty else "")
            )
