"""The first working set of screening (ours). A poor guess costs time, and nothing else."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.solvers.program import Program, Solution
from lqs.solvers.verification import Residuals, residuals

BATCH = 20
IN_USE = 1e-6  # of the largest value or dual of a previous solution
HEADROOM = 1.3  # the first working set, over what a previous solution used
NEAR = 0.3  # newly broken rows, for each one in use
FEWEST_PLAYED, MOST_PLAYED = 100, 600  # rows, and columns; in between, the better half play
TURNS = 25
STEP = 1.5  # over the payoffs' standard deviation; at twice this the weights swing
IN_PLAY = 0.002  # of the largest weight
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

    def first_with(self, needed: Array) -> Array:
        """In their own order, and with those that the mask marks."""
        return np.flatnonzero(needed | np.bincount(self.first, minlength=len(needed)))

    def next_after(self, present: Array) -> Array:
        """As many again as are present."""
        return self.order[~np.isin(self.order, present)][: len(present)]


def guess(program: Program, previous: Solution | None) -> tuple[Ranking, Ranking]:
    """The rows and the columns. Where little is known, a `BATCH` of each comes first."""
    last = None
    if previous is not None and previous.x is not None and previous.duals is not None:
        last = residuals(program, previous.x, previous.duals)
    if last and _is_near(last):
        return _from_last(last)
    rows, columns = _by_tightness(program)
    if last:  # even blind to the margins, the game knows more than an optimum that is far off
        return _by_play(program, rows, columns) or _from_last(last)
    return (program.margin is None and _by_play(program, rows, columns)) or (rows, columns)


def _is_near(last: Residuals) -> bool:
    """Whether few of the rows that the last optimum left idle are now broken."""
    used = _in_use(last.duals)
    return bool(np.count_nonzero(last.rows[~used] > 0) <= NEAR * np.count_nonzero(used))


def _in_use(values: Array) -> Array:
    return np.abs(values) > IN_USE * np.abs(values).max()


def _from_last(last: Residuals) -> tuple[Ranking, Ranking]:
    def ranked(used: Array, violations: Array) -> Ranking:
        order = np.argsort(np.where(used, -np.inf, -violations))
        return Ranking(order, int(HEADROOM * used.sum()) + BATCH // 2)

    return ranked(_in_use(last.duals), last.rows), ranked(_in_use(last.x), last.columns)


def _by_tightness(program: Program) -> tuple[Ranking, Ranking]:
    """The rows that an even spread of x finds tightest, and the columns cheapest on them."""
    weights = np.where(program.upper > 0, 1.0, -1.0)
    for _ in range(2):
        load = program.A @ weights
        capped = ratio(load, np.where(program.row_upper > 0, program.row_upper, 0.0))
        needed = ratio(np.where(program.row_lower > 0, program.row_lower, 0.0), load)
        tightness = np.maximum(ratio(capped, capped.max()), ratio(needed, needed.max()))
        rows = Ranking(np.argsort(-tightness), BATCH)
        side = np.where(np.isfinite(program.row_upper[rows.first]), -1.0, 1.0)
        prices = ratio(side, np.abs(load[rows.first])) @ program.A[rows.first]
        columns = Ranking(np.argsort(ratio(program.c, np.abs(prices))), BATCH)
        weights[columns.order[2 * BATCH :]] = 0
    return rows, columns


def _by_play(program: Program, rows: Ranking, columns: Ranking) -> tuple[Ranking, Ranking] | None:
    """A packing or covering LP is a matrix game, with the payoffs aᵢⱼ/(bᵢ·cⱼ).

    A few turns of optimistic multiplicative weights show which rows and columns it uses.
    """
    packing = bool(np.isfinite(program.row_upper).all())
    b, c = (program.row_upper, -program.c) if packing else (program.row_lower, program.c)
    plain = np.isinf(program.upper).all() and not program.lower.any()
    if not (plain and (b > 0).all() and (c > 0).all()):
        return None
    i, j = (
        ranking.order[: np.clip(len(ranking.order) // 2, FEWEST_PLAYED, MOST_PLAYED)]
        for ranking in (rows, columns)
    )
    payoff = program.A.take(i, 0).take(j, 1).astype(np.float32)
    payoff /= b[i, None].astype(np.float32)
    payoff /= c[j].astype(np.float32)
    payoff -= payoff.mean()
    step = float(ratio(STEP if packing else -STEP, np.sqrt(np.vdot(payoff, payoff) / payoff.size)))
    payoff *= step
    x_sum, y_sum, y = (np.zeros(size, np.float32) for size in (len(j), len(i), len(i)))
    for _ in range(TURNS):  # each side counts the other's last move twice
        x_sum += (x := _weights((-y - y_sum) @ payoff))
        y_sum += (y := _weights(payoff @ (x_sum + x)))
    # Those that did not play get the weights that the same moves would have given them.
    moves = np.bincount(j, x_sum + x, len(c)) / c, np.bincount(i, y_sum + y, len(b)) / b
    rows = _by_score(step * (program.A @ moves[0]) / b, i)
    columns = _by_score(-step * (moves[1] @ program.A) / c, j)
    return None if rows.count > CROWDED * len(i) else (rows, columns)


def _weights(scores: Array) -> Array:
    weights = np.exp(scores - scores[scores.argmax()])
    return weights / blas.sasum(weights)


def _by_score(scores: Array, played: Array) -> Ranking:
    """A score is the logarithm of a weight."""
    count = np.count_nonzero(scores > scores[played].max() + np.log(IN_PLAY))
    return Ranking(np.argsort(-scores), int(count) + SPARE)
