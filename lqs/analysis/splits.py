"""Holding replicates out, without parting values that were measured together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.data.observations import Observations

FEWEST_VALUES = 3  # two to learn the noise from, and one to hold out
SPLITS = 24
MANY_CELLS = 20_000  # with more, one turn through the replicates is enough


@dataclass(frozen=True, eq=False)
class Split:
    """`held` has the values that `kept` lacks."""

    kept: Observations
    held: Observations


def held_at_once(observations: Observations, scope: str) -> tuple[int, int]:
    """How many replicates are held out together, and how many the median cell has."""
    if not observations.raw:
        raise InputError(
            "Validation needs raw replicates, and the data give only means and standard "
            "deviations. Give the single values."
        )
    n = int(np.median(observations.summarise().counts))
    if n < FEWEST_VALUES:
        raise InputError(
            f"Validation needs {FEWEST_VALUES} or more values in most measured cells: two to "
            f"decide on and one to hold out. The median cell has {n}. Add measurements."
        )
    return 1 if scope == "batch" else n // FEWEST_VALUES, n


def splits(observations: Observations, scope: str, has_runs: bool) -> Iterator[Split]:
    """A sample is held out whole. So is a run, if runs have errors of their own.

    Otherwise each variable's samples are drawn afresh, which gives more splits of the same data.
    """
    size, n = held_at_once(observations, scope)
    (rows, columns, _), (_, m, p) = observations.entries(), observations.shape
    layers, cell = observations.layers(), rows * p + columns
    counts = np.bincount(np.unique(cell, return_inverse=True)[1])
    counts, groups = np.repeat(counts, counts), n // size
    rng = np.random.default_rng(0)
    for turn in range(
        min(groups, SPLITS) if has_runs or observations.cells.size > MANY_CELLS else SPLITS
    ):
        if turn % groups == 0:
            depth = np.zeros(p, int)
            np.maximum.at(depth, columns, layers + 1)
            order = _shuffled(depth, None if has_runs else rng)
        rank = order[np.cumsum(depth)[columns] - depth[columns] + layers]
        held = ((rank - turn * size) % depth[columns] < size) & (counts - size >= FEWEST_VALUES - 1)
        if held.any():
            yield Split(
                *(
                    observations.moved(np.where(own, rows, -1), columns, (m, p))
                    for own in (~held, held)
                )
            )


def _shuffled(sizes: Array, rng: np.random.Generator | None) -> Array:
    """0, 1, ... for each group in turn, in a random order if there is an `rng`."""
    return np.concatenate(
        [np.arange(size) if rng is None else rng.permutation(size) for size in sizes]
    )
