"""Each approach's scores in one case, and whether it wins that case against the baseline."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lqs.experiments.bench.suite import ERROR, MEAN
from lqs.experiments.jobs.catalogue import LOSS, REGRET, RELATIVE_OBJECTIVE
from lqs.experiments.jobs.summary import Table
from lqs.experiments.reports.paired import Difference, column
from lqs.metrics.base import AS_MODEL, MAXIMIZE, Description
from lqs.metrics.held_out import ErrorTotals
from lqs.model.cells import ratio
from lqs.model.checks import Array

WIN, TIE, DEFEAT = OUTCOMES = "wins", "ties", "losses"
ROUNDING = 1e-6  # relative; a smaller difference is none, however steady
FAR = 2  # half-widths; no tie for a mean this far beyond twice the better one


@dataclass(frozen=True)
class Score:
    """A value with its 95% interval, and how it fares against the baseline's, if that has one."""

    approach: str
    metric: str
    value: float
    low: float
    high: float
    outcome: str | None


def of_simulation(
    tables: Mapping[str, Table], metrics: Sequence[Description], baseline: str, maximize: bool
) -> Iterator[Score]:
    for metric in metrics:
        is_gain = metric.direction == MAXIMIZE or (metric.direction == AS_MODEL and maximize)
        sign = -1 if is_gain else 1
        values = _with_worst_for_given_up(tables, metric, sign)
        # The paper's criterion is the distance from the true optimum, on either side.
        is_distance = metric.name == RELATIVE_OBJECTIVE.name
        losses = {name: np.abs(own) if is_distance else sign * own for name, own in values.items()}
        for name, own in values.items():
            if np.isnan(own).all() or (metric is LOSS and MEAN not in values):
                continue
            average, outcome = Difference.of(own), None
            value, half_width = average.mean, average.half_width
            if metric is LOSS:
                value, half_width = _ratio_of_means(own, values[MEAN])
            if baseline in values:
                # Where it gave up, it does no better than the baseline did.
                at_best = np.fmax(losses[name], losses[baseline])
                gave_up = _gave_up(tables[name]) & (metric is not LOSS)
                outcome = _outcome(np.where(gave_up, at_best, losses[name]), losses[baseline])
            called = ERROR if metric is LOSS else metric.name
            yield Score(name, called, value, value - half_width, value + half_width, outcome)


def of_table(totals: Mapping[str, ErrorTotals], baseline: str) -> Iterator[Score]:
    for name, errors in totals.items():
        accuracy = errors.accuracy()
        outcome = (
            _by_rows_and_columns(errors.minus(totals[baseline])) if baseline in totals else None
        )
        yield Score(name, ERROR, accuracy.error, accuracy.low, accuracy.high, outcome)


def forfeit(
    approach: str, scores: Sequence[Score], metrics: Sequence[Description]
) -> Iterator[Score]:
    """Of a case that it gave up: a loss, and the worst value that any other has there."""
    directions = {metric.name: metric.direction for metric in metrics}
    for name in dict.fromkeys(score.metric for score in scores):
        values = [score.value for score in scores if score.metric == name]
        values += [1.0] if name in (ERROR, REGRET.name) else []  # the mean's, and no decision's
        worst = min(values) if directions.get(name) == MAXIMIZE else max(values)
        yield Score(approach, name, worst, np.nan, np.nan, DEFEAT)


def _gave_up(table: Table) -> Array:
    return np.isnan(column(table, "objective"))


def _with_worst_for_given_up(
    tables: Mapping[str, Table], metric: Description, sign: int
) -> dict[str, Array]:
    """A repetition that has no score for want of a decision gets the worst that any has in it."""
    values = {name: column(table, metric.name) for name, table in tables.items()}
    worst = sign * np.fmax.reduce(sign * np.array(list(values.values())))
    return {
        name: np.where(np.isnan(own) & _gave_up(tables[name]), worst, own)
        for name, own in values.items()
    }


def _ratio_of_means(top: Array, bottom: Array) -> tuple[float, float]:
    """Over the repetitions that have both, with its half-width by the delta method."""
    has_both = np.isfinite(top + bottom)
    top, bottom = top[has_both], bottom[has_both]
    quotient = float(ratio(top.mean(), bottom.mean()))
    return quotient, float(ratio(Difference.of(top - quotient * bottom).half_width, bottom.mean()))


def _outcome(ours: Array, theirs: Array) -> str | None:
    """Of two series of losses. A win is a paired difference whose interval leaves zero out.

    Rare blow-ups widen that interval as much as they raise the mean, and must not earn a tie.
    """
    versus = Difference.of(ours - theirs)
    if np.isnan(versus.mean):
        return None
    better = Difference.of(theirs if versus.mean > 0 else ours)
    needed = np.fmin(versus.half_width, FAR * better.half_width + abs(better.mean))
    if not abs(versus.mean) > max(needed, ROUNDING * abs(better.mean), ROUNDING**2):
        return TIE
    return DEFEAT if versus.mean > 0 else WIN


def _by_rows_and_columns(versus: ErrorTotals) -> str:
    """A few rows may carry nearly all the error, which leaves a test of the totals blind.

    So each row's difference d counts as d/(|d| + the mean's error there), between −1 and 1, and
    likewise each column's. If the totals are in doubt, the rows and the columns must both agree
    with their sign.
    """
    change, half_width = versus.change()
    if abs(change) > max(half_width, ROUNDING):
        return DEFEAT if change > 0 else WIN
    signs = {np.sign(change)}
    for excess, size in zip(versus.excess, versus.of_mean, strict=True):
        bounded = Difference.of(ratio(excess, np.abs(excess) + size)[size > 0])
        if bounded.pairs > 1:
            signs.add(
                np.sign(bounded.mean) * (abs(bounded.mean) > max(bounded.half_width, ROUNDING))
            )
    return WIN if signs == {-1} else DEFEAT if signs == {1} else TIE
