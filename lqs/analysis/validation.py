"""Checking estimates and risks against replicates that they have not seen (ours).

Held-out values are noisy themselves. So an estimate's error is what remains once that noise is
taken off, and a decision's prediction is for the held-out values, with their noise added.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lqs.analysis.splits import Split, Splitter
from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.decisions.risk import Risk
from lqs.estimators.adaptive import Adaptive
from lqs.estimators.base import Estimator
from lqs.methods.base import Method, run_method
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.reductions.expansion import expand

LEVEL = 0.95  # of every interval


@dataclass(frozen=True)
class Accuracy:
    """An estimator's squared error over the plain mean's."""

    error: float
    low: float
    high: float


@dataclass(frozen=True)
class Calibration:
    """Shares of the measured constraints, over the splits in which there was a decision."""

    solved: int
    objective: float
    stated: float  # the risk that the decision states, in its own scope
    predicted: float  # for the held-out values
    seen: float
    low: float
    high: float


@dataclass(frozen=True)
class Validation:
    splits: int
    held_out: int
    replicates: int
    accuracy: dict[str, Accuracy]
    calibration: dict[str, Calibration]
    forward: bool  # whether each split holds out what came next
    unit: str  # what is held out whole: a "lot", a "sample", a "date", a "run" or a "value"


def validate(
    problem: Problem,
    observations: Observations | None,
    estimators: Mapping[str, Estimator],
    methods: Mapping[str, Method],
    scope: str,
) -> Validation:
    expansion = expand(problem, observations, Adaptive())
    if expansion.problem is not problem:
        warn(
            "Only the measured rows are checked. Measured costs and bounds count as their "
            "estimates."
        )
    problem, bound = expansion.model, expansion.measurements
    if bound is None:
        raise InputError("Validation needs measurements of the model's coefficients. Give some.")
    splitter = Splitter(bound, scope)
    found = Adaptive().estimate_for(problem, bound).diagnostics
    parts = [
        replace(s, kept=replace(s.kept, known=problem.A, bound_to=problem).named(*problem.labels))
        for s in splitter.splits(bool(found["run_share"]))
    ]
    with collected_warnings():  # those that matter came from all the data, above
        accuracy = {
            name: _accuracy(estimator, problem, splitter, parts)
            for name, estimator in estimators.items()
        }
        tallies = {
            name: [_tally(method, problem, part) for part in parts]
            for name, method in methods.items()
        }
    turns = len(parts) if splitter.is_forward else splitter.n // splitter.size
    calibration = {
        name: _calibration(
            [t for t in own if len(t)], turns, found["sample_share"], splitter.is_forward
        )
        for name, own in tallies.items()
    }
    return Validation(
        len(parts),
        splitter.size,
        splitter.n,
        accuracy,
        calibration,
        splitter.is_forward,
        splitter.kind,
    )


def _accuracy(
    estimator: Estimator, problem: Problem, splitter: Splitter, parts: list[Split]
) -> Accuracy:
    """In each row's noise units. The interval allows for errors that a row or a column shares.

    Forward in time nothing tells a lot's noise from a level's move, so both errors include it.
    """
    summary, (m, p) = splitter.means().summarise(cell_squares=True), problem.shape
    assert summary.squares is not None
    whole, variance = summary.cells, ratio(summary.squares, summary.counts - 1)
    weight = ratio(summary.row_freedom, summary.row_squares)
    gained, expected = [np.zeros(m), np.zeros(p)], [np.zeros(m), np.zeros(p)]
    for part in parts:
        estimate = estimator.estimate_for(problem, part.kept).matrix
        mean = part.kept.cells.matrix(part.kept.summarise().mean)
        own_error = whole.matrix(ratio(variance, part.counts))  # the mean's
        for check in part.held:
            cells, held = check.cells, check.summarise().mean
            plain = (cells.take(mean) - held) ** 2
            extra = (cells.take(estimate) - held) ** 2 - plain
            plain = plain if splitter.is_forward else cells.take(own_error)
            for axis in (0, 1):
                gained[axis] += cells.total(extra * cells.spread(weight), axis)
                expected[axis] += cells.total(plain * cells.spread(weight), axis)
    change = float(ratio(gained[0].sum(), expected[0].sum()))
    reach = max(_half_width(g - change * e, e) for g, e in zip(gained, expected, strict=True))
    return Accuracy(max(1 + change, 0), max(1 + change - reach, 0), 1 + change + reach)


def _half_width(residuals: Array, sizes: Array) -> float:
    """Of a ratio of two totals, from independent groups."""
    groups = np.count_nonzero(sizes)
    if groups < 2:
        return 0.0
    error = np.sqrt(groups / (groups - 1) * residuals @ residuals) / sizes.sum()
    return float(special.stdtrit(groups - 1, (1 + LEVEL) / 2) * error)


def _tally(method: Method, problem: Problem, part: Split) -> list[Array]:
    """One decision's `_checked` figures, for each check that has some."""
    if type(method) is ChanceConstrained and method.confidence is not None:
        # As `solve`, without its search for the most that an infeasible split allows.
        (decision,) = method.tradeoff(problem, part.kept, [method.confidence])
    else:
        decision = run_method(method, problem, part.kept)
    found = (_checked(decision, problem, held) for held in part.held)
    return [figures for figures in found if figures is not None]


def _checked(decision: Decision, problem: Problem, check: Observations) -> Array | None:
    """The objective; the stated, predicted and seen shares; the rows; and the estimate's part."""
    cells = check.cells
    posterior = None if decision.estimate is None else decision.estimate.posterior
    if (
        decision.x is None
        or decision.risk is None
        or posterior is None
        or posterior.scatter is None
    ):
        return None
    x, held = decision.x, check.summarise()
    rows = cells.uncertain_rows & (problem.row_lower < problem.row_upper)
    if not rows.any():
        return None
    # A cell with nothing held out keeps its estimate, and so adds no error.
    unknown = posterior.errors.within(cells)
    lab = posterior.history.mean_over_batch(len(rows)) if posterior.history else 1.0
    noise = posterior.scatter.within(cells).times(
        np.sqrt(lab * ratio(cells.total(1 / held.counts), cells.total(1)))
    )
    predicted = Risk.of(problem, replace(posterior, errors=unknown.plus(noise)), x).probability
    seen = Risk.of(
        problem,
        replace(posterior, mean=cells.matrix(held.mean, posterior.mean), errors=unknown.times(0.0)),
        x,
    ).probability
    shares = (risk[rows].mean() for risk in (decision.risk.probability, predicted, seen))
    lasting = ratio(unknown(x) ** 2, unknown(x) ** 2 + noise(x) ** 2)[rows].mean()
    return np.array([decision.objective, *shares, rows.sum(), lasting])


def _calibration(
    tallies: list[list[Array]], turns: int, sample_share: float, forward: bool
) -> Calibration:
    """The interval is Clopper and Pearson's, for the number of checks that the splits are worth.

    Rows that share their samples' errors count for less, and so do turns through the replicates,
    which share the estimate's error; forward in time each forecast's error is new.
    Reshuffled splits add nothing.
    """
    if not tallies:
        return Calibration(0, *[np.nan] * 6)
    checks: Array = np.concatenate(tallies)
    objective, stated, predicted, seen, rows, lasting = checks.mean(axis=0)
    turns, lasting = min(turns, len(checks)), 0 if forward else lasting
    worth = rows / (1 + (rows - 1) * sample_share**2) * turns / (1 + (turns - 1) * lasting**2)
    failed, tail = seen * worth, (1 - LEVEL) / 2
    low = special.betaincinv(failed, worth - failed + 1, tail) if seen > 0 else 0.0
    high = special.betaincinv(failed + 1, worth - failed, 1 - tail) if seen < 1 else 1.0
    return Calibration(len(tallies), *map(float, (objective, stated, predicted, seen, low, high)))


def verdict(validation: Validation, estimator: str, decision: str) -> list[str]:
    """In plain words: whether this estimator beats the mean, and this decision keeps its word."""
    accuracy, risk = validation.accuracy[estimator], validation.calibration[decision]
    name = estimator[0].upper() + estimator[1:]
    if accuracy.high < 1:
        first = (
            f"{name} is more accurate than the mean here: its squared error is "
            f"{accuracy.error:.0%} of the mean's."
        )
    elif accuracy.low > 1:
        first = f"{name} is less accurate than the mean here. Use estimator=nominal, with a margin."
    else:
        first = f"These data cannot tell whether {estimator} or the mean is more accurate."
    if not risk.solved:
        return [
            first,
            "Its risk could not be checked: no split had a decision that safe. Ask for a lower "
            "confidence.",
        ]
    compared = (
        f"{risk.seen:.1%} of the held-out constraints were violated, against {risk.predicted:.1%} "
        "predicted"
    )
    if risk.predicted < risk.low:
        second = (
            f"Do not rely on the stated risk: {compared}. Look for slips or drift, and ask for a "
            "higher confidence."
        )
    elif risk.predicted > risk.high:
        second = f"The stated risk errs on the safe side: {compared}."
    elif risk.high > 2 * risk.predicted:
        second = (
            f"Nothing contradicts the stated risk: {compared}. But the data are too few to rule "
            f"out {risk.high:.0%}."
        )
    else:
        second = f"The stated risk holds up: {compared}."
    return [first, second]
