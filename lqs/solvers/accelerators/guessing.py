"""The first working set of screening (ours). A poor guess costs time, and nothing else."""

from dataclasses import dataclass

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.solvers.program import Program, Solution
from lqs.solvers.verification import residuals

IN_USE = 1e-6  # of the largest value or dual of a previous solution
HEADROOM = 1.3  # the first working set, over what a previous solution used
FEWEST_PLAYED, MOST_PLAYED = 100, 600  # rows, and columns; in between, the better half play
TURNS = 35
STEP = 1.5  # over the payoffs' standard deviation; at twice this the weights swing
IN_PLAY = 0.02  # of the largest weight
SPARE = 3
CROWDED = 0.6  # of the rows that played; with more in play, the game has singled none out


@dataclass(frozen=True, eq=False)
class Ranking:
    """All rows, or all columns, from most to least promising, and how many to start with."""

    order: Array
    count: int

    @property
    def first(self) -> Array:
        return self.order[: self.count]

    def next_after(self, present: Array) -> Array:
        """As many again as are present."""
        return self.order[~np.isin(self.order, present)][: len(present)]


def guess(program: Program, previous: Solution | None, batch: int) -> tuple[Ranking, Ranking]:
    """The rows and the columns. Where little is known, `batch` of each come first."""
    if found := _from_previous(program, previous, batch):
        return found
    rows, columns = _by_tightness(program, batch)
    return _by_play(program, rows, columns) or (rows, columns)


def _from_previous(
    program: Program, previous: Solution | None, batch: int
) -> tuple[Ranking, Ranking] | None:
    if previous is None or previous.x is None or previous.duals is None:
        return None
    if (found := residuals(program, previous.x, previous.duals)) is None:
        return None

    def ranked(values: Array, violations: Array) -> Ranking:
        used = np.abs(values) > IN_USE * np.abs(values).max()
        order = np.argsort(np.where(used, -np.inf, -violations))
        return Ranking(order, int(HEADROOM * used.sum()) + batch // 2)

    return ranked(previous.duals, found.rows), ranked(previous.x, found.columns)


def _by_tightness(program: Program, batch: int) -> tuple[Ranking, Ranking]:
    """The rows that an even spread of x finds tightest, and the columns cheapest on them."""
    weights = np.where(program.upper > 0, 1.0, -1.0)
    for _ in range(2):
        load = program.A @ weights
        capped = ratio(load, np.where(program.row_upper > 0, program.row_upper, 0.0))
        needed = ratio(np.where(program.row_lower > 0, program.row_lower, 0.0), load)
        tightness = np.maximum(ratio(capped, capped.max()), ratio(needed, needed.max()))
        rows = Ranking(np.argsort(-tightness), batch)
        side = np.where(np.isfinite(program.row_upper[rows.first]), -1.0, 1.0)
        prices = ratio(side, np.abs(load[rows.first])) @ program.A[rows.first]
        columns = Ranking(np.argsort(ratio(program.c, np.abs(prices))), batch)
        weights = weights * np.isin(np.arange(len(weights)), columns.order[: 2 * batch])
    return rows, columns


def _by_play(program: Program, rows: Ranking, columns: Ranking) -> tuple[Ranking, Ranking] | None:
    """A packing or covering LP is a matrix game, with the payoffs aᵢⱼ/(bᵢ·cⱼ).

    A few turns of optimistic multiplicative weights show which rows and columns it uses.
    """
    packing = bool(np.isfinite(program.row_upper).all())
    b, c = (program.row_upper, -program.c) if packing else (program.row_lower, program.c)
    plain = program.margin is None and np.isinf(program.upper).all() and not program.lower.any()
    if not (plain and (b > 0).all() and (c > 0).all()):
        return None
    i, j = (
        ranking.order[: np.clip(len(ranking.order) // 2, FEWEST_PLAYED, MOST_PLAYED)]
        for ranking in (rows, columns)
    )
    payoff = program.A[i][:, j] / np.outer(b[i], c[j])
    payoff -= payoff.mean()
    payoff = ratio(payoff, payoff.std() / (STEP if packing else -STEP)).astype(np.float32)
    gains, losses, last = (np.zeros(size, np.float32) for size in (len(i), len(j), len(j)))
    for _ in range(TURNS):  # each side counts its last payoff twice
        x = _weights(-losses - last)
        gains += (gain := payoff @ x)
        y = _weights(gains + gain)
        losses += (last := y @ payoff)
    rows, columns = _reranked(rows, y), _reranked(columns, x)
    return None if rows.count > CROWDED * len(y) else (rows, columns)


def _weights(scores: Array) -> Array:
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _reranked(ranking: Ranking, weights: Array) -> Ranking:
    played, rest = np.split(ranking.order, [len(weights)])
    count = np.count_nonzero(weights > IN_PLAY * weights.max()) + SPARE
    return Ranking(np.concatenate([played[np.argsort(-weights)], rest]), int(count))
